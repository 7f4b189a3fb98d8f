/** Whether an add-on has flags or a study, and what its config's host needs and learns. */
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

/** Whether a permission is for this URL's host. One for all hosts is there for some other purpose. */
function names(pattern: string, url: URL): boolean {
  const [, scheme, host] = /^(\*|https?):\/\/([^/]+)\//.exec(pattern) ?? [];
  if (!host || host === "*") return false;
  const fitsHost = host.startsWith("*")
    ? `.${url.hostname}`.endsWith(host.slice(1))
    : [url.hostname, url.host].includes(host);
  return fitsHost && (scheme === "*" || `${scheme}:` === url.protocol);
}

const COST = "Chrome disables the add-on at an update that adds one, until each user accepts";

/** `check` can't tell whether a permission is new, so these are no warnings. */
export function* hostNotes(manifest: Manifest, { requests }: SetupFacts): Generator<string> {
  const key = manifest.manifest_version === 3 ? "host_permissions" : "permissions";
  const urls = Object.values(requests).flatMap((all) => all.flatMap((url) => url ?? []));
  const needless = listOf(manifest[key]).filter((pattern) =>
    urls.some((url) => names(pattern, new URL(url))),
  );
  for (const pattern of needless)
    yield `the library needs no host permission, such as "${pattern}". ${COST}, and Firefox doesn't grant it then`;
  if (!requests.config.length) return;
  const url = requests.config.find(Boolean);
  const host = url ? new URL(url).hostname : "the config's host";
  yield `${host} must send the CORS header Access-Control-Allow-Origin: *, which "webext-study verify URL" checks.${needless.length ? "" : ` Add no host permission: ${COST}.`} Firefox's Origin header holds a random id of each install, so keep it out of that host's logs`;
}
