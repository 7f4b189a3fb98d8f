/** What `check` can tell of an add-on's flags. */
import { isWebUrl } from "../../core/base/url.js";
import type { Manifest } from "../addon-files.js";
import { listOf } from "./background-files.js";

/** From their error messages. A key's name won't do, as a CommonJS build has them all. */
const FLAGS_MARK = "give one call all the flags";
const STUDY_MARK = "the background has no study yet";

/**
 * @param mark A string that only that function brings into a bundle, and that outlives minifying.
 * A bundler that drops nothing has it in any case, but then keeps the names too.
 */
function calls(code: string, name: string, mark: string): boolean {
  if (!code.includes(mark)) return new RegExp(`\\b${name}\\b`).test(code);
  const isExported = new RegExp(`\\b${name}["']?\\s*(:\\s*\\(\\)\\s*=>|=[^=])`).test(code);
  const use = `(?<!function\\s+)\\b${name}(\\)?\\(|\\s*:\\s*[\\w$]+\\s*[,}])`;
  return !isExported || new RegExp(use).test(code);
}

/** `ownCode` is the background's, without the library's own files. A comment there doesn't count. */
export const hasFlags = (ownCode: string): boolean => calls(ownCode, "createFlags", FLAGS_MARK);

export const hasFlagsAlone = (ownCode: string): boolean =>
  hasFlags(ownCode) &&
  !calls(ownCode, "createStud(?:y|ies)", STUDY_MARK) &&
  !/\bbrowser\.study\b/.test(ownCode);

/** What an object's `url` is set to, if that object has `publicKeys` too. With `{ url }` it is `url`. */
const URL_MEMBER = /[{,]\s*["']?url\b["']?(?:\s*:\s*([^,}\s]+))?/.source;
const KEYS_MEMBER = /publicKeys["']?(?:\s*:\s*(?:\[[^\]]*\]|[\w$.]+))?/.source;
const REMOTE = new RegExp(
  `${URL_MEMBER}[^{}]{0,200}?${KEYS_MEMBER}|${KEYS_MEMBER}[^{}]{0,200}?${URL_MEMBER}`,
  "g",
);

/** The strings that an expression may stand for. A minifier gives one name to many variables. */
function stringsFor(expression: string, code: string): string[] {
  const literal = /^["'`]([^"'`]*)/.exec(expression)?.[1];
  if (literal !== undefined) return [literal];
  const name = expression.replace(/\W/g, "\\$&");
  const assigned = new RegExp(`(?<![\\w$.])${name}\\s*=\\s*["'\`](http[^"'\`]*)`, "g");
  return [...code.matchAll(assigned)].map((match) => match[1]!);
}

/** The config's URL, as far as it can be read: undefined with no `remote`, and "" if it is computed. */
function configUrl(code: string): string | undefined {
  const found = [...code.matchAll(REMOTE)]
    .flatMap(([, before, after]) => stringsFor(before ?? after ?? "url", code))
    .find((each) => isWebUrl(each) && !new URL(each).host.includes("$"));
  return found ?? (/\bpublicKeys["']?\s*:\s*\[/.test(code) ? "" : undefined);
}

function covers(pattern: string, url: URL | undefined): boolean {
  const [, scheme, host] =
    /^(\*|https?):\/\/([^/]+)\//.exec(pattern.replace("<all_urls>", "*://*/")) ?? [];
  // Of a URL that is computed, any host may be the one.
  if (!host || !url) return !!host;
  const fitsHost = host.startsWith("*")
    ? `.${url.hostname}`.endsWith(host.slice(1))
    : [url.hostname, url.host].includes(host);
  return fitsHost && (scheme === "*" || `${scheme}:` === url.protocol);
}

/** Without a host permission, Firefox sends an `Origin` that holds a random id of this install. */
export function* originWarnings(manifest: Manifest, ownCode: string): Generator<string> {
  const found = hasFlags(ownCode) ? configUrl(ownCode) : undefined;
  if (found === undefined) return;
  const url = found ? new URL(found) : undefined;
  const key = manifest.manifest_version === 3 ? "host_permissions" : "permissions";
  if (listOf(manifest[key]).some((pattern) => covers(pattern, url))) return;
  const mend = url ? `"${url.protocol}//${url.hostname}/*"` : "that host";
  yield `Firefox would send ${url?.hostname ?? "the config's host"} an Origin with an id of each install: add ${mend} to "${key}"`;
}
