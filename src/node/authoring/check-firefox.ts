/** What only Firefox asks of an add-on. */
import { BASE_GRANT } from "../../core/study/consent.js";
import { compareVersions } from "../../core/base/versions.js";
import { geckoOf, type Addon } from "../addon-files.js";
import { inside, listOf, textOf } from "./background-files.js";
import { sendsData, type Source } from "./background-source.js";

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

function* declarationFaults(addon: Addon, source: Source): Generator<string> {
  const declared = geckoOf(addon.manifest)?.data_collection_permissions;
  const [required, optional] = [listOf(declared?.required), listOf(declared?.optional)];
  yield* idFaults(addon, !required.length);
  if (!required.length) {
    const categories = source.hasStudy ? `, "optional": ["${BASE_GRANT}"]` : "";
    return yield `data collection isn't declared: set browser_specific_settings.gecko.data_collection_permissions, like { "required": ["none"]${categories} }`;
  }

  const all = [...required, ...optional];
  if (required.includes(BASE_GRANT))
    yield `Firefox allows "${BASE_GRANT}" only as optional: move it there, and leave "required": ["none"] if that is then empty`;
  else if (sendsData(source) && !optional.includes(BASE_GRANT)) {
    const what = source.sendsPings ? "sends pings" : "opens URLs that have the client id";
    yield `the study ${what}, but the manifest declares only ${all.map((name) => `"${name}"`).join(", ")}, so Firefox asks for no consent: add "optional": ["${BASE_GRANT}"] to data_collection_permissions`;
  }
  for (const name of source.categories.filter((each) => !all.includes(each)))
    yield `the study waits for "${name}", which the manifest doesn't declare: add it to data_collection_permissions.optional`;
  // The manifest's word counts too, as the source may not show that the study sends data.
  if (sendsData(source) || (source.hasStudy && optional.includes(BASE_GRANT)))
    yield* oldVersionFaults(addon, source);
}

function* oldVersionFaults({ manifest }: Addon, source: Source): Generator<string> {
  if (source.asksForConsent || manifest.experiment_apis?.studyBridge) return;
  const admitsBelow = (first: number, min: unknown): boolean =>
    compareVersions(String(min ?? "0"), `${first}.0a1`) < 0;
  const orAsk = 'or add a consent screen with consent: "required"';
  const desktop = geckoOf(manifest)?.strict_min_version;
  const android = manifest.browser_specific_settings?.gecko_android;
  if (admitsBelow(140, desktop))
    yield `Firefox 139 and earlier ask for no consent: set gecko.strict_min_version to "140.0", ${orAsk}`;
  if (android && admitsBelow(142, android.strict_min_version ?? desktop))
    yield `Firefox for Android 141 and earlier asks for no consent: set gecko_android.strict_min_version to "142.0", ${orAsk}`;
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

export function* firefoxFaults(addon: Addon, source: Source, mozilla: boolean): Generator<string> {
  const { manifest } = addon;
  yield* declarationFaults(addon, source);
  yield* experimentFaults(addon);
  const button = ["action", "browser_action", "page_action"].find((key) => key in manifest);
  if (manifest.hidden && button)
    yield `Firefox refuses a hidden add-on with a button: remove "hidden" or "${button}"`;
  if (mozilla && !String(geckoOf(manifest)?.id).endsWith("@shield.mozilla.org"))
    yield 'the id of a Mozilla study must end in "@shield.mozilla.org"';
  if (mozilla && manifest.hidden !== true)
    yield 'a Mozilla study must be hidden: set "hidden": true';
}
