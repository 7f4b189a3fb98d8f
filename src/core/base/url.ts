export interface ParsedUrl {
  href: string;
  origin: string;
  port: string;
  pathname: string;
  protocol: string;
  hostname: string;
  username: string;
  search: string;
}

// Browsers and Node both have this global, but core is compiled without the types of either.
declare const URL: new (url: string) => ParsedUrl;

export function parseWebUrl(url: unknown): ParsedUrl | undefined {
  try {
    return typeof url === "string" && /^https?:\/\//i.test(url) ? new URL(url) : undefined;
  } catch {
    return undefined;
  }
}

export function isWebUrl(url: unknown): url is string {
  return !!parseWebUrl(url);
}

export function isLoopback(url: unknown): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(parseWebUrl(url)?.hostname ?? "");
}

/** Whether data may travel to this URL. `fetch` refuses one that holds a user name. */
export function isSecureUrl(url: unknown): boolean {
  const parsed = parseWebUrl(url);
  return !!parsed && !parsed.username && (parsed.protocol === "https:" || isLoopback(url));
}

/** Adds query arguments in place of any of the same name. The rest of the URL stays as it was written. */
export function withQuery(url: string, args: Record<string, string>): string {
  const parsed = new URL(url);
  const own = parsed.search
    .slice(1)
    .split("&")
    .filter((pair) => pair && !Object.hasOwn(args, pair.split("=")[0]!));
  const added = Object.entries(args).map((pair) => pair.map(encodeURIComponent).join("="));
  parsed.search = [...own, ...added].join("&");
  return parsed.href;
}
