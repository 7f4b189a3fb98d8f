import { CompactEncrypt } from "jose/jwe/compact/encrypt";
import { oneAtATime } from "../../core/base/async.js";
import { checkPublicKey, ENCRYPTION, type PublicKey } from "../../core/base/public-keys.js";
import type { PingData } from "../../core/pings/pings.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { definePlugin } from "../studies/study/define-plugin.js";

/**
 * Encrypts each data ping's attributes, or event and properties, before it is stored, so that only
 * the holder of the private key can read them.
 * @param options.publicKey From `webext-study keygen --for encryption`.
 */
export function encryption(options: { publicKey: PublicKey }): Plugin {
  const key = checkPublicKey(options?.publicKey, "encryption", "encryption.publicKey");
  return definePlugin(() => ({
    // In turns, so that pings are numbered in the order of their calls.
    seal: oneAtATime(async (data: PingData) => {
      if (!data.attributes && !data.event) return {};
      // An event's `properties` is an object, which no attribute can be.
      const plain = new TextEncoder().encode(JSON.stringify(data.attributes ?? data));
      return { jwe: await new CompactEncrypt(plain).setProtectedHeader(ENCRYPTION).encrypt(key) };
    }),
  }));
}
