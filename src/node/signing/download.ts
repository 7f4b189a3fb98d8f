/** Fetches a signed file within a client's limits, and keeps what the host said on the way. */
import { messageOf } from "../../core/base/errors.js";
import { REQUEST_TIMEOUT, SECOND } from "../../core/base/time.js";
import { isSecureUrl } from "../../core/base/url.js";
import { MAX_CONFIG_BYTES } from "../../core/flags/signed-config.js";

/** As in a browser. */
const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
/** Firefox gives each install an origin of its own, so no host can list them. */
const ADDON_ORIGIN = "moz-extension://7b1c5f0e-3d52-4a86-9c47-0e6f2a8d9b13";

/** One request and its answer. */
export interface Hop {
  url: string;
  /** The `Origin` that was sent. */
  origin: string;
  headers: Headers;
}

export interface Download {
  bytes: Uint8Array;
  /** The redirects, and last the answer that had the file. */
  hops: Hop[];
}

export const isUrl = (source: string): boolean => /^[a-z][a-z\d+]+:\/\//i.test(source);

async function readBody({ body }: Response): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    chunks.push(chunk as Uint8Array);
    size += chunks.at(-1)!.length;
    if (size > MAX_CONFIG_BYTES)
      throw new Error(`it is too large: a signed file may have ${MAX_CONFIG_BYTES} bytes`);
  }
  return Buffer.concat(chunks);
}

async function follow(first: string, cacheControl: string, signal: AbortSignal): Promise<Download> {
  const hops: Hop[] = [];
  for (let url = first, origin = ADDON_ORIGIN; hops.length <= MAX_REDIRECTS;) {
    if (!isSecureUrl(url))
      throw new Error(
        `${hops.length ? `it redirects to ${url}, which` : "it"} is no https or loopback URL without a password`,
      );
    const response = await fetch(url, {
      headers: { origin, "cache-control": cacheControl },
      redirect: "manual",
      signal,
    });
    const { status, headers } = response;
    hops.push({ url, origin, headers });
    if (response.ok) return { bytes: await readBody(response), hops };
    await response.body?.cancel();
    const location = REDIRECTS.includes(status) && headers.get("location");
    if (!location) throw new Error(`the host answers HTTP ${status}`);
    const next = new URL(location, url);
    // A browser hides the origin once it has been sent on to another host.
    if (next.origin !== new URL(url).origin) origin = "null";
    url = next.href;
  }
  throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
}

/** @param skipsCaches Asks caches on the way for the host's own copy. Otherwise it asks as a usual poll does. */
export async function download(url: string, skipsCaches: boolean): Promise<Download> {
  const signal = AbortSignal.timeout(REQUEST_TIMEOUT);
  try {
    return await follow(url, skipsCaches ? "no-cache" : "max-age=0", signal);
  } catch (error) {
    // Node's own error says only "fetch failed".
    const { message, code } = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
    const why = signal.aborted
      ? `it timed out after ${REQUEST_TIMEOUT / SECOND} s, as a client would`
      : message || code || messageOf(error);
    throw new Error(`can't fetch ${url}: ${why}`, { cause: error });
  }
}
