import { compactDecrypt, type CryptoKey } from "jose";
import { isObject } from "../../../core/base/json.js";
import { ENCRYPTION } from "../../../core/base/public-keys.js";
import type { StoredPing } from "../../data/stored-ping.js";

async function decryptWith({ payload }: StoredPing, key: CryptoKey): Promise<boolean> {
  const { jwe, ...data } = payload.data;
  try {
    const { plaintext } = await compactDecrypt(jwe!, key, {
      keyManagementAlgorithms: [ENCRYPTION.alg],
    });
    const content: unknown = JSON.parse(Buffer.from(plaintext).toString());
    if (!isObject(content)) return false;
    const { event, properties } = content;
    const isEvent = typeof event === "string" && isObject(properties);
    payload.data = Object.assign(data, isEvent ? { event, properties } : { attributes: content });
    return true;
  } catch {
    return false;
  }
}

/** Puts a ping's content in place of its ciphertext. False if no key opens it. */
export async function decrypt(ping: StoredPing, keys: CryptoKey[]): Promise<boolean> {
  for (const key of keys) if (await decryptWith(ping, key)) return true;
  return false;
}
