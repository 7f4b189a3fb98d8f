import { compactDecrypt, type CryptoKey } from "jose";
import { isObject } from "../../../core/base/json.js";
import { ENCRYPTION } from "../../../core/base/keys.js";
import type { StoredPing } from "../../data/stored-ping.js";

/** Puts a ping's content in place of its ciphertext. False if the key doesn't open it. */
export async function decrypt({ payload }: StoredPing, key: CryptoKey): Promise<boolean> {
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
