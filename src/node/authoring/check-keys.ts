/** Finds a private key among an add-on's files. Whoever installs the add-on could read it. */
import { createECDH } from "node:crypto";
import { TextDecoder } from "@exodus/bytes/encoding-lite.js";
import type { Addon } from "../addon-files.js";
import { encodingOf } from "../encoding.js";

/** 32 bytes in base64url, in quotes. A source map has a backslash before each quote. */
const KEY_PART = /(?<=["'`])[\w-]{43}(?=\\*["'`])/g;
const INLINE_MAP = /sourceMappingURL=data:[\w/;=-]+;base64,([\w+/]+)/g;

function publicXOf(d: string): string | undefined {
  try {
    const key = createECDH("prime256v1");
    key.setPrivateKey(d, "base64url");
    return key.getPublicKey().subarray(1, 33).toString("base64url");
  } catch {
    return undefined;
  }
}

/**
 * A bundler may rename a key's members and take it apart. So a private key is known by its value: a string
 * from which another string in the same file, the public key's `x`, can be computed.
 */
export function* privateKeyFaults({ files }: Addon): Generator<string> {
  for (const [path, bytes] of Object.entries(files)) {
    const text = new TextDecoder(encodingOf(bytes))
      .decode(bytes)
      .replace(INLINE_MAP, (_, map: string) => Buffer.from(map, "base64").toString());
    const parts = new Set(text.includes("P-256") ? text.match(KEY_PART) : []);
    if ([...parts].some((part) => parts.has(publicXOf(part) ?? "")))
      yield `${path} has a private key, which anyone with the add-on could read: take it out, and bundle only keygen's public key. If it has shipped, change the key`;
  }
}
