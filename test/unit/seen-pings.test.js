import assert from "node:assert/strict";
import fc from "fast-check";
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
          assert.equal(seen.add(seq, id), plain.size < plain.add(id).size);
        }
        const numbers = new Set(pings.map(([seq]) => seq).filter((seq) => seq !== null));
        assert.deepEqual([seen.numbers, seen.span], [numbers.size, Math.max(-1, ...numbers) + 1]);
      }),
      { seed: 1 },
    );
  });

  it("are kept apart from other clients', however far their numbers go", () => {
    const prints = new Fingerprints();
    const clients = Array.from({ length: 300 }, () => ({
      seen: new SeenPings(prints),
      numbers: new Set(),
    }));
    const random = seeded(1);
    for (let round = 0; round < 60_000; round++) {
      const { seen, numbers } = clients[round % clients.length];
      const seq = Math.floor(random() ** 4 * 20_000) * (round % 97 ? 1 : 2 ** 38);
      assert.equal(seen.add(seq, `ping-${seq}`), !numbers.has(seq));
      numbers.add(seq);
    }
    for (const { seen, numbers } of clients) {
      assert.deepEqual([seen.numbers, seen.span], [numbers.size, Math.max(...numbers) + 1]);
      assert.ok([...numbers].every((seq) => !seen.add(seq, `ping-${seq}`)));
    }
  });
});
