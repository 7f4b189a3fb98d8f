import assert from "node:assert/strict";
import { decodeText } from "../../build/node/text.js";

describe("a text file", () => {
  const texts = {
    "an empty object": "{}",
    "blank lines first": '\r\r\t\t\r\n{"é":"😀"}',
    // With its bytes swapped, each of these characters is ASCII.
    "a comment in Japanese first": "// 一\u3000一\u3000一\u3000一\u3000一\n{}",
  };
  for (const [what, text] of Object.entries(texts)) {
    it(`with ${what} reads the same in UTF-8 and UTF-16, with a byte-order mark or none`, () => {
      for (const saved of [text, `\uFEFF${text}`]) {
        const wide = Buffer.from(saved, "utf16le");
        for (const bytes of [Buffer.from(saved), wide, Buffer.from(wide).swap16()])
          assert.equal(decodeText(bytes, "plan.json"), text);
      }
    });
  }

  it("is refused by name if it is in another encoding, or ends in half a character", () => {
    const cut = Buffer.from("\uFEFF{}", "utf16le").subarray(0, -1);
    for (const bytes of [Buffer.from('{"é":1}', "latin1"), cut])
      assert.throws(() => decodeText(bytes, "plan.json"), /plan\.json is neither UTF-8 nor UTF-16/);
  });
});
