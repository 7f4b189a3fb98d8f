/** What a browser meets at the config's URL, apart from the file itself. */
import { DAY, HOUR, MINUTE, SECOND } from "../../core/base/time.js";
import type { Hop } from "./download.js";

/** A browser asks for the header in each redirect too. */
export function* corsFaults(hops: Hop[]): Generator<string> {
  for (const [index, { url, origin, headers }] of hops.entries()) {
    const allowed = headers.get("access-control-allow-origin");
    if (allowed === "*" || allowed === origin) continue;
    const what = index < hops.length - 1 ? `the redirect at ${url}` : url;
    const has = allowed === null ? "no CORS header" : `the CORS header "${allowed}"`;
    yield `${index ? "after a redirect, " : ""}${what} has ${has}, so a browser keeps the answer from the add-on: have it send Access-Control-Allow-Origin: *`;
  }
}

function inWords(ms: number): string {
  if (ms >= 2 * DAY) return `${Math.round(ms / DAY)} days`;
  if (ms >= 2 * HOUR) return `${Math.round(ms / HOUR)} hours`;
  return ms >= 2 * MINUTE ? `${Math.round(ms / MINUTE)} minutes` : `${ms / SECOND} seconds`;
}

/** How long a CDN or a proxy may serve this answer without asking the host. Undefined if the host doesn't say. */
function cacheLifetime(headers: Headers): number | undefined {
  // The first two are for CDNs alone, which prefer them.
  const names = ["cdn-cache-control", "surrogate-control", "cache-control"];
  const control = names.map((name) => headers.get(name)).find(Boolean) ?? "";
  // With a value, such as no-cache="Set-Cookie", these are only about some headers.
  if (/(no-cache|no-store|private)(?!=)/i.test(control)) return 0;
  const ms = (name: string): number =>
    Number(new RegExp(`${name}="?(\\d+)`, "i").exec(control)?.[1]) * SECOND;
  const fresh = [ms("s-maxage"), ms("max-age")].find((each) => each >= 0);
  return fresh === undefined ? undefined : fresh + (ms("stale-while-revalidate") || 0);
}

export function* cachingWarnings(hops: Hop[]): Generator<string> {
  const { url, headers } = hops.at(-1)!;
  if (hops.length > 1)
    yield `it redirects to ${url}, which costs each poll one more request, and breaks it if either answer loses its CORS header`;
  const lifetime = cacheLifetime(headers);
  const mend = "serve it with Cache-Control: no-cache";
  if (lifetime === undefined)
    yield `no Cache-Control header limits how long a CDN or a proxy may hold a kill switch back: ${mend}`;
  else if (lifetime > MINUTE)
    yield `by its caching headers, a CDN or a proxy may hold a kill switch back for ${inWords(lifetime)}: ${mend}`;
  const age = Number(headers.get("age")) * SECOND;
  if (age > MINUTE) yield `this copy came from a cache, and is ${inWords(age)} old`;
  if (!headers.has("etag"))
    yield headers.has("last-modified")
      ? "it has no ETag, so an upload that keeps an older date can take a day to arrive"
      : "it has no ETag, so each poll downloads the whole file";
}
