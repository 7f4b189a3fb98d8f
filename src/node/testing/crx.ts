/** Packs a CRX3 file: the one form in which Chromium keeps, updates and really removes an add-on. */
import { createHash, createPublicKey, sign, type KeyObject } from "node:crypto";

export const publicKeyOf = (key: KeyObject): Buffer =>
  createPublicKey(key).export({ type: "spki", format: "der" });

const idBytes = (key: KeyObject): Buffer =>
  createHash("sha256").update(publicKeyOf(key)).digest().subarray(0, 16);

/** An add-on's id is the hash of its key, in hex digits written as a to p. */
export function crxId(key: KeyObject): string {
  return idBytes(key)
    .toString("hex")
    .replace(/./g, (digit) => "abcdefghijklmnop"[parseInt(digit, 16)]!);
}

const varint = (n: number): number[] => (n < 128 ? [n] : [(n & 127) | 128, ...varint(n >>> 7)]);

/** A length-delimited protobuf field. */
function field(number: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from([...varint(number * 8 + 2), ...varint(body.length)]), body]);
}

function uint32(n: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(n);
  return bytes;
}

export function packCrx(zip: Uint8Array, key: KeyObject): Buffer {
  const signedHeader = field(1, idBytes(key));
  const signed = [Buffer.from("CRX3 SignedData\0"), uint32(signedHeader.length), signedHeader, zip];
  const signature = sign("sha256", Buffer.concat(signed), key);
  const header = Buffer.concat([
    field(2, field(1, publicKeyOf(key)), field(2, signature)),
    field(10_000, signedHeader),
  ]);
  return Buffer.concat([Buffer.from("Cr24"), uint32(3), uint32(header.length), header, zip]);
}
