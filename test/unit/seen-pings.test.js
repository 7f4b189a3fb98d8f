import assert from "node:assert/strict";
import fc from "fast-check";
import { hashOf } from "../../build/node/report/columns/text-index.js";
import { Fingerprints, SeenPings } from "../../build/node/report/folding/seen-pings.js";
import { seeded } from "../support/pings.js";

describe("the pings seen of a client", () => {
  it("agree with a plain Set", () => {
    const seq = fc.oneof(fc.nat(30), fc.nat(9000), fc.constant(null));
    fc.assert(
      fc.property(fc.array(fc.tuple(seq, fc.nat(2)), { maxLength: 200, size: "max" }), (pings) => {
        const [seen, plain] = [new SeenPings(new Fingerprints()), new Set()];
        for (const [seq, copy] of pings) {
          const id = `${seq} ${copy}`;
          assert.equal(seen.add(1, seq, hashOf(id)), plain.size < plain.add(id).size);
        }
        const numbers = new Set(pings.map(([seq]) => seq).filter((seq) => seq !== null));
        assert.deepEqual(
          [seen.numbers.get(1), seen.spans.get(1)],
          [numbers.size, Math.max(-1, ...numbers) + 1],
        );
      }),
      { seed: 1 },
    );
  });

  it("are kept apart from other clients', however far their numbers go", () => {
    const seen = new SeenPings(new Fingerprints());
    const clients = Array.from({ length: 300 }, () => new Set());
    const random = seeded(1);
    for (let round = 0; round < 60_000; round++) {
      const client = round % clients.length;
      const numbers = clients[client];
      const seq = Math.floor(random() ** 4 * 20_000) * (round % 97 ? 1 : 2 ** 38);
      assert.equal(seen.add(client, seq, hashOf(`ping-${seq}`)), !numbers.has(seq));
      numbers.add(seq);
    }
    for (const [client, numbers] of clients.entries()) {
      assert.deepEqual(
        [seen.numbers.get(client), seen.spans.get(client)],
        [numbers.size, Math.max(...numbers) + 1],
      );
      assert.ok([...numbers].every((seq) => !seen.add(client, seq, hashOf(`ping-${seq}`))));
    }
  });
});
