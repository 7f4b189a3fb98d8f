import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { readBlocks } from "../../build/node/data/lines.js";
import { newFolder } from "../support/addons.js";

describe("a file of many blocks", () => {
  // In UTF-16, Ċ and ਅ each have a byte that looks like a line feed. Two lines outgrow a block.
  const lines = Array.from(
    { length: 6000 },
    (_, n) => `{"${n}":"${"aĊਅ😀".repeat(n % 3000 === 7 ? 30_000 : n % 50)}"}`,
  );
  const utf16 = Buffer.from(`\uFEFF${lines.join("\r\n")}`, "utf16le");
  const forms = {
    "UTF-8": lines.join("\n"),
    "UTF-8 with CR alone": lines.join("\r"),
    "UTF-16 with CRLF": utf16,
    "UTF-16 in the other byte order": Buffer.from(utf16).swap16(),
    "UTF-16 with no byte-order mark": utf16.subarray(2),
    "UTF-16 in the other byte order with no mark": Buffer.from(utf16.subarray(2)).swap16(),
    gzip: gzipSync(lines.join("\n"), { level: 0 }),
  };
  for (const [form, content] of Object.entries(forms)) {
    it(`gives every line whole, saved as ${form}`, async () => {
      const path = join(newFolder(), "pings.ndjson");
      writeFileSync(path, content);
      for (const isBlocking of [false, true]) {
        const read = [];
        for await (const block of readBlocks(path, { isBlocking, warn: assert.fail }))
          read.push(...block.split("\n").map((line) => line.trim()));
        assert.deepEqual(read, lines);
      }
    });
  }
});
