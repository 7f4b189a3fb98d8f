/** Whether an add-on has flags or a study, and what its config's host learns. */
import type { Manifest } from "../addon-files.js";
import { listOf } from "./background-files.js";
import type { SetupFacts } from "./setup-facts.js";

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

export const hasStudy = (ownCode: string): boolean =>
  calls(ownCode, "createStud(?:y|ies)", STUDY_MARK) || /\bbrowser\.study\b/.test(ownCode);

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
export function* originWarnings(manifest: Manifest, { requests }: SetupFacts): Generator<string> {
  if (!requests.config.length) return;
  const found = requests.config.find(Boolean);
  const url = found ? new URL(found) : undefined;
  const key = manifest.manifest_version === 3 ? "host_permissions" : "permissions";
  if (listOf(manifest[key]).some((pattern) => covers(pattern, url))) return;
  const mend = url ? `"${url.protocol}//${url.hostname}/*"` : "that host";
  yield `Firefox would send ${url?.hostname ?? "the config's host"} an Origin with an id of each install: add ${mend} to "${key}"`;
}
