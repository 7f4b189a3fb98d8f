import { flattenedVerify } from "jose/jws/flattened/verify";
import { SIGNING, type PublicKey } from "../../core/base/keys.js";
import { REQUEST_TIMEOUT } from "../../core/base/time.js";
import { MAX_RECIPE_BYTES } from "../../core/setup/recipe.js";

/** Stops reading at the limit, whatever the headers claim. */
async function readLimited(body: ReadableStream<Uint8Array<ArrayBuffer>> | null): Promise<string> {
  const reader = body?.getReader();
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  for (let size = 0, chunk; (chunk = (await reader?.read())?.value); chunks.push(chunk)) {
    if ((size += chunk.length) <= MAX_RECIPE_BYTES) continue;
    await reader?.cancel();
    throw new Error(`it is larger than ${MAX_RECIPE_BYTES} bytes`);
  }
  return new Blob(chunks).text();
}

/** Resolves with what the file says, once its signature is verified. */
export async function fetchRecipe(url: string, key: PublicKey): Promise<unknown> {
  // "no-cache" has the browser revalidate with the ETag. Sending If-None-Match ourselves would
  // need a CORS preflight, which static hosts refuse.
  const response = await fetch(url, {
    cache: "no-cache",
    credentials: "omit",
    referrerPolicy: "no-referrer",
    signal: AbortSignal.timeout(REQUEST_TIMEOUT),
  });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  const text = await readLimited(response.body);
  let file: Parameters<typeof flattenedVerify>[0];
  try {
    file = JSON.parse(text) as typeof file;
  } catch {
    throw new Error('it is not a file from "webext-study sign"');
  }
  const { payload } = await flattenedVerify(file, key, { algorithms: [SIGNING.alg] });
  return JSON.parse(new TextDecoder().decode(payload));
}
