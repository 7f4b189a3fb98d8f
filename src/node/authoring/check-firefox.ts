/** What only Firefox asks of an add-on. */
import { BASE_GRANT } from "../../core/study/consent.js";
import { compareVersions } from "../../core/targeting/versions.js";
import { geckoOf, type Addon } from "../addon-files.js";
import { inside, listOf, textOf } from "./background-files.js";
import { hasFlagsAlone } from "./check-flags.js";

/** `ownCode` is the background's code, without the library's own files. */
export function sendsPings(ownCode: string): boolean {
  if (hasFlagsAlone(ownCode)) return false;
  const telemetry = ownCode.match(/\btelemetry["']?\s*:\s*\{[^}]*/g) ?? [];
  return !telemetry.every((setup) => /\bsend["']?\s*:\s*(false|!1)/.test(setup));
}

export const asksForConsent = (ownCode: string): boolean =>
  /\bconsent["']?\s*:\s*["'`]required/.test(ownCode);

export function* idFaults({ manifest }: Addon, needsNewKey: boolean): Generator<string> {
  const gecko = geckoOf(manifest);
  // Firefox reads only one of the two keys, and Manifest V3 only the newer.
  const isUnderOldKey =
    manifest.applications?.gecko &&
    (manifest.manifest_version === 3 || needsNewKey || gecko !== manifest.applications.gecko);
  if (isUnderOldKey) yield 'rename "applications" to "browser_specific_settings", and keep its id';
  else if (!gecko?.id)
    yield 'there is no Firefox id: set browser_specific_settings.gecko.id, like "my-study@example.org"';
}

function* declarationFaults(addon: Addon, ownCode: string): Generator<string> {
  const { manifest } = addon;
  const gecko = geckoOf(manifest);
  const { required, optional } = gecko?.data_collection_permissions ?? {};
  const isDeclared = listOf(required).length > 0;
  yield* idFaults(addon, !isDeclared);
  if (!isDeclared) {
    const categories = hasFlagsAlone(ownCode) ? "" : `, "optional": ["${BASE_GRANT}"]`;
    return yield `data collection isn't declared: set browser_specific_settings.gecko.data_collection_permissions, like { "required": ["none"]${categories} }`;
  }

  if (!sendsPings(ownCode)) return;
  if ([...listOf(required), ...listOf(optional)].every((category) => category === "none"))
    yield `the study sends pings, but the manifest declares only "none": add "optional": ["${BASE_GRANT}"] to data_collection_permissions`;
  const hasConsent = asksForConsent(ownCode) || manifest.experiment_apis?.studyBridge;
  if (!hasConsent && compareVersions(String(gecko?.strict_min_version ?? "0"), "140.0a1") < 0)
    yield 'Firefox 139 and earlier ask for no consent: set gecko.strict_min_version to "140.0", or add a consent screen with consent: "required"';
}

export function* experimentFaults(addon: Addon): Generator<string> {
  for (const [name, entry] of Object.entries(addon.manifest.experiment_apis ?? {})) {
    if (name === "study") continue;
    const scripts = [entry?.parent?.script, entry?.child?.script].filter(
      (path) => path !== undefined,
    );
    if (!entry?.schema || !scripts.length)
      yield `experiment_apis.${name} doesn't name its schema and its script: see docs/firefox.md`;
    const mend =
      name === "studyBridge" ? "copy it from webext-study/dist/firefox" : "add it to the build";
    for (const path of [entry?.schema ?? [], scripts].flat())
      if (!addon.files[inside(path)]) yield `experiment_apis.${name}'s ${path} is missing: ${mend}`;
    if (
      scripts.some((path) =>
        /\b(ChromeUtils|Cu|Components\.utils)\.import\(|\.jsm["']/.test(
          textOf(addon, inside(path)),
        ),
      )
    )
      yield `experiment_apis.${name} imports .jsm modules, which Firefox no longer has: port it to ChromeUtils.importESModule, or remove it`;
  }
}

export function* firefoxFaults(addon: Addon, ownCode: string, mozilla: boolean): Generator<string> {
  const { manifest } = addon;
  yield* declarationFaults(addon, ownCode);
  yield* experimentFaults(addon);
  const button = ["action", "browser_action", "page_action"].find((key) => key in manifest);
  if (manifest.hidden && button)
    yield `Firefox refuses a hidden add-on with a button: remove "hidden" or "${button}"`;
  if (mozilla && !String(geckoOf(manifest)?.id).endsWith("@shield.mozilla.org"))
    yield 'the id of a Mozilla study must end in "@shield.mozilla.org"';
  if (mozilla && manifest.hidden !== true)
    yield 'a Mozilla study must be hidden: set "hidden": true';
}
