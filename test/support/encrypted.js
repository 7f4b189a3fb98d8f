import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CompactEncrypt, importJWK } from "jose";
import { ENCRYPTION } from "../../build/core/base/public-keys.js";
import { newFolder } from "./addons.js";
import { cli } from "./cli.js";

/** Encrypts the events among these pings with a new key, and resolves with the path of its private half. */
export async function encryptEvents(pings) {
  const folder = newFolder();
  await cli("keygen", "--for", "encryption", "--out", folder);
  const key = await importJWK(
    JSON.parse(readFileSync(join(folder, "encryption.public.json"), "utf8")),
    ENCRYPTION.alg,
  );
  for (const { payload } of pings.filter((ping) => ping.payload.data.event)) {
    const plain = new CompactEncrypt(Buffer.from(JSON.stringify(payload.data)));
    payload.data = { jwe: await plain.setProtectedHeader(ENCRYPTION).encrypt(key) };
  }
  return join(folder, "encryption.private.json");
}
