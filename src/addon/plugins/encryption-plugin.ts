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
    // One at a time, so that pings are numbered in the order of their calls.
    seal: oneAtATime(async (data: PingData) => {
      // `endStudy` passes empty data, only to wait for the calls before it.
      if (!data.attributes && !data.event) return {};
      // Whoever decrypts this can tell an event from attributes: `properties` is an object, and no
      // attribute is.
      const plain = new TextEncoder().encode(JSON.stringify(data.attributes ?? data));
      return { jwe: await new CompactEncrypt(plain).setProtectedHeader(ENCRYPTION).encrypt(key) };
    }),
  }));
}
