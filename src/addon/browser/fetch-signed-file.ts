/** Fetches recipes and configs, and checks their signatures. */
import { encodingOf } from "../../core/base/encoding.js";
import { StatusError, tooLarge, type SignedFiles } from "../../core/base/signed-file.js";
import { request } from "./request.js";

const ES256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/** Counts the bytes as they arrive, since the headers may claim any length. */
async function readBody({ body }: Response, maxBytes: number): Promise<Uint8Array> {
  const reader = body?.getReader();
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  while (reader) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    size += value.length;
    if (size > maxBytes) {
      await reader.cancel();
      throw tooLarge(maxBytes);
    }
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}

export const signedFiles: SignedFiles = {
  async download(url, maxBytes, _, skipsCache) {
    const response = await request(url, {
      // "no-cache" has the browser revalidate with the ETag. Sending If-None-Match ourselves would
      // need a CORS preflight, which static hosts refuse.
      cache: skipsCache ? "reload" : "no-cache",
      referrerPolicy: "no-referrer",
    });
    if (!response.ok) throw new StatusError(response.status, response.headers.get("retry-after"));
    const bytes = await readBody(response, maxBytes);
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
