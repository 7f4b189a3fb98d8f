// The add-on's signature verifier, compared with the jose library's, and its download of the file.
import assert from "node:assert/strict";
import { sign } from "node:crypto";
import fc from "fast-check";
import { exportJWK, flattenedVerify, generateKeyPair } from "jose";
import { signedFiles } from "../../build/addon/browser/fetch-signed-file.js";
import { verifyFile } from "../../build/core/base/signed-file.js";
import { signPayload } from "../../build/node/signing/signature.js";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { waitFor } from "webext-study/testing";

const SEED = 21;
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const outcome = (work) => work.catch(() => undefined);

describe("the verifier", () => {
  let pairs, keys;
  before(async () => {
    pairs = await Promise.all([1, 2, 3].map(() => generateKeyPair("ES256")));
    keys = await Promise.all(pairs.map(({ publicKey }) => exportJWK(publicKey)));
  });
  const signBy = (signers, payload) =>
    signPayload(
      payload,
      signers.map((index) => pairs[index].privateKey),
    );

  /** Whether our verifier accepts the file. If so, jose must too, and read the same payload. */
  async function agrees(file) {
    const ours = await outcome(verifyFile(file, [keys[0]], signedFiles));
    if (!ours) return false;
    const jws = JSON.parse(file);
    // One by one, since we ignore a signature of another kind, and jose may refuse the file for it.
    const verifying = (jws.signatures ?? [jws]).map((each) =>
      flattenedVerify({ ...each, payload: jws.payload }, pairs[0].publicKey, {
        algorithms: ["ES256"],
      }),
    );
    const { payload } = await Promise.any(verifying);
    assert.deepEqual(ours.payload, JSON.parse(Buffer.from(payload)));
    return true;
  }

  async function fuzz(numRuns, files, ...parts) {
    const counts = { true: 0, false: 0 };
    const property = async (...given) => void counts[await agrees(await files(...given))]++;
    await fc.assert(fc.asyncProperty(...parts, property), { seed: SEED, numRuns });
    assert.ok(counts.true > 10 && counts.false > 10, JSON.stringify(counts));
  }

  const signerLists = fc.shuffledSubarray([0, 1, 2], { minLength: 1 });
  const someSigners = fc.constantFrom([0], [1, 0], [0, 2, 1]);

  it("accepts every file that signPayload writes, and reports which keys signed it", () =>
    fc.assert(
      fc.asyncProperty(fc.jsonValue({ stringUnit: "binary" }), signerLists, async (json, by) => {
        const file = await signBy(by, json);
        const { payload, signers } = await verifyFile(file, keys, signedFiles);
        assert.equal(JSON.stringify(payload), JSON.stringify(json));
        assert.deepEqual(
          signers,
          by.toSorted().map((index) => keys[index]),
        );
        assert.equal(await agrees(file), by.includes(0));
      }),
      { seed: SEED, numRuns: 300 },
    ));

  it("accepts a randomly edited file only if jose does", async () => {
    const files = [await signBy([0], { a: "é" }), await signBy([1, 0], { a: "é" })];
    const edit = (file, at, cut, put) => {
      const from = at % file.length;
      return file.slice(0, from) + put + file.slice(from + cut);
    };
    const puts = fc.constantFrom("", ...'AQgw-_+/= .\n"\\é', "==", "\\n", "\\u0041");
    await fuzz(3000, edit, fc.constantFrom(...files), fc.nat(), fc.nat(2), puts);
  });

  const headers = fc.record(
    {
      alg: fc.constantFrom("ES256", "none", "HS256", "ES384", "es256", ["ES256"], null),
      crit: fc.constantFrom(["b64"], ["exp"], [], null),
      b64: fc.boolean(),
      kid: fc.string(),
    },
    { requiredKeys: [] },
  );

  it("accepts a file with a changed JWS member only if jose does (slow)", async () => {
    async function change(by, inEntry, name, value) {
      const jws = JSON.parse(await signBy(by, [1]));
      const target = (inEntry !== null && jws.signatures?.[inEntry]) || jws;
      target[name] = value === "wrapped" ? [target[name]] : value;
      return JSON.stringify(jws);
    }
    const names = fc.constantFrom("payload", "protected", "header", "signature", "signatures", "x");
    const values = fc.oneof(
      fc.constantFrom(undefined, "wrapped"),
      fc.jsonValue({ maxDepth: 1 }),
      headers,
      headers.map(encode),
    );
    await fuzz(2000, change, someSigners, fc.option(fc.nat(1)), names, values);
  });

  it("accepts a correctly signed file with unusual headers only if jose does", async () => {
    function signed(covered, header, dsaEncoding) {
      const parts = { protected: encode(covered), payload: encode({}) };
      const text = Buffer.from(`${parts.protected}.${parts.payload}`);
      const signature = sign("sha256", text, { key: pairs[0].privateKey, dsaEncoding });
      return JSON.stringify({ ...parts, header, signature: signature.toString("base64url") });
    }
    const covered = fc.oneof(
      headers,
      headers.map((each) => ({ ...each, alg: "ES256" })),
      fc.jsonValue(),
    );
    const encodings = fc.constantFrom("ieee-p1363", "ieee-p1363", "der");
    await fuzz(2000, signed, covered, fc.option(headers, { nil: undefined, freq: 2 }), encodings);
  });

  it("ignores signatures by other algorithms, and refuses a file that has only those", async () => {
    const { payload, ...ours } = JSON.parse(await signBy([0], 1));
    const others = [
      { protected: encode({ alg: "EdDSA" }), signature: "AAAA" },
      { protected: encode({ alg: "ML-DSA-65", crit: ["x"], x: 1 }), signature: "A".repeat(4412) },
      { header: { alg: "RS256" }, signature: "AAAA" },
    ];
    const file = (...signatures) => JSON.stringify({ payload, signatures });
    for (const signatures of [
      [ours, ...others],
      [...others, ...others, ...others, ours],
    ])
      assert.equal((await verifyFile(file(...signatures), keys, signedFiles)).payload, 1);
    await assert.rejects(verifyFile(file(...others), keys, signedFiles), /writes a JWS for ES256/);
  });

  it("skips a public key that isn't a point on the curve, and tries the next", async () => {
    const mistyped = { ...keys[1], x: keys[2].x };
    const { signers } = await verifyFile(await signBy([0], 1), [mistyped, keys[0]], signedFiles);
    assert.deepEqual(signers, [keys[0]]);
  });
});

describe("the download of a signed file", () => {
  async function download(handle) {
    const server = await serveLoopback((_, __, response) => handle(response));
    return signedFiles.download(server.origin, 1000).finally(server.close);
  }

  it("is aborted at the size limit, even if the response never ends", async () => {
    let isClosed = false;
    const server = await serveLoopback((_, __, response) => {
      response.on("close", () => (isClosed = true)).write("x".repeat(1001));
    });
    try {
      await assert.rejects(signedFiles.download(server.origin, 1000), /larger than 1000 bytes/);
      await waitFor("the request to be dropped", () => isClosed);
    } finally {
      await server.close();
    }
  });

  it("accepts a file of exactly the size limit", async () =>
    assert.equal((await download((response) => response.end("x".repeat(1000)))).length, 1000));

  it("decodes a file with a byte-order mark, in UTF-8 or UTF-16", async () => {
    const text = '{"a":1}\r\n';
    const wide = Buffer.from(`\uFEFF${text}`, "utf16le");
    for (const bytes of [`\uFEFF${text}`, wide, Buffer.from(wide).swap16()])
      assert.equal(await download((response) => response.end(bytes)), text);
  });
});
