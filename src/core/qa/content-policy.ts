/** Whether a manifest's content security policy lets the background make a request. */
import { parseWebUrl, type ParsedUrl } from "../base/url.js";

export type ContentPolicy = string | { extension_pages?: string } | undefined;

/** The directive that limits requests, as its name followed by its sources. Undefined if there is none. */
function limitOf(policy: ContentPolicy): string[] | undefined {
  const text = typeof policy === "string" ? policy : policy?.extension_pages;
  const directives = String(text ?? "")
    .split(";")
    .map((directive) => directive.trim().split(/\s+/));
  const named = (name: string): string[] | undefined =>
    directives.find(([first]) => first!.toLowerCase() === name);
  return named("connect-src") ?? named("default-src");
}

function admits(source: string, url: ParsedUrl): boolean {
  if (source === "*") return true;
  // A source with no scheme gets the add-on's own scheme, so it matches no web URL.
  const [, scheme, host, port, path] =
    /^(https?:)(?:\/\/([^/:]+|\[[^\]]+\])(?::(\d+|\*))?(\/.*)?)?$/i.exec(source) ?? [];
  if (!scheme || ![scheme.toLowerCase(), "https:"].includes(url.protocol)) return false;
  if (!host) return true;
  const name = host.toLowerCase();
  const fitsHost = name.startsWith("*")
    ? url.hostname.endsWith(name.slice(1))
    : name === url.hostname;
  const usualPorts = [undefined, "80", ...(url.protocol === "https:" ? ["443"] : [])];
  const fitsPort = port === "*" || (url.port ? port === url.port : usualPorts.includes(port));
  const fitsPath =
    !path || (path.endsWith("/") ? url.pathname.startsWith(path) : url.pathname === path);
  return fitsHost && fitsPort && fitsPath;
}

/**
 * An error message, if the policy blocks the request.
 * @param url Undefined if it isn't known. The policy is then at fault only if it allows no host at all.
 */
export function policyFault(
  policy: ContentPolicy,
  what: "pings" | "config" | "recipe",
  url: string | undefined,
): string | undefined {
  const [directive, ...sources] = limitOf(policy) ?? [];
  const target = parseWebUrl(url);
  const fits = (source: string): boolean =>
    target ? admits(source, target) : /^(\*$|https?:)/i.test(source);
  if (!directive || sources.some(fits)) return undefined;
  const loss = what === "pings" ? "no ping would leave" : `the ${what} would never arrive`;
  return `the content security policy has "${[directive, ...sources].join(" ")}", so ${loss}: add ${target?.origin ?? "the server's origin"} to connect-src`;
}
