/** Fetches recipes and configs, and checks their signatures. */
import { encodingOf } from "../../core/base/encoding.js";
import { tooLarge, type SignedFiles } from "../../core/base/signed-file.js";
import { REQUEST_TIMEOUT } from "../../core/base/time.js";

const ES256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

export const signedFiles: SignedFiles = {
  async download(url, maxBytes) {
    // "no-cache" has the browser revalidate with the ETag. Sending If-None-Match ourselves would
    // need a CORS preflight, which static hosts refuse.
    const response = await fetch(url, {
      cache: "no-cache",
      credentials: "omit",
      referrerPolicy: "no-referrer",
      signal: AbortSignal.timeout(REQUEST_TIMEOUT),
    });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    const reader = response.body?.getReader();
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    // The headers may claim any length.
    for (let size = 0, chunk; (chunk = (await reader?.read())?.value); chunks.push(chunk)) {
      if ((size += chunk.length) <= maxBytes) continue;
      await reader?.cancel();
      throw tooLarge(maxBytes);
    }
    const bytes = new Uint8Array(await new Blob(chunks).arrayBuffer());
    // PowerShell's `>` saves what `sign` prints as UTF-16.
    return new TextDecoder(encodingOf(bytes)).decode(bytes);
  },

  async isSignedBy(key, signature, text) {
    const { subtle } = crypto;
    // A key that is mistyped has signed nothing, and mustn't keep the others from counting.
    const imported = await subtle.importKey("jwk", key, ES256, false, ["verify"]).catch(() => null);
    return !!imported && subtle.verify(ES256, imported, signature, new TextEncoder().encode(text));
  },
};
