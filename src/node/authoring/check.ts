/** What keeps a built add-on's study from working. General linting is web-ext's job. */
import { policyFault } from "../../core/qa/content-policy.js";
import type { Addon } from "../addon-files.js";
import { encodingOf } from "../encoding.js";
import type { BrowserName } from "../testing/executables.js";
import {
  backgroundFiles,
  codeOf,
  importsOf,
  isRelative,
  listOf,
  textOf,
} from "./background-files.js";
import { loadingFaults, missingFiles } from "./check-files.js";
import { firefoxFaults } from "./check-firefox.js";
import { hostNotes } from "./check-flags.js";
import { privateKeyFaults } from "./check-keys.js";
import { isForThunderbird, thunderbirdFaults } from "./check-thunderbird.js";
import {
  CLASSIC_MARK,
  isLibraryFile,
  isScript,
  readSource,
  sendsData,
  type Source,
} from "./background-source.js";

/** In the plug-in and in its page. The name of its port is in any CommonJS build. */
const INSPECTOR_MARKS = ["webext-study.inspector.reopen", "Study inspector"];

export const TARGETS = ["firefox", "chromium", "thunderbird"] as const;
export type Target = (typeof TARGETS)[number];

export interface Findings {
  browsers: Target[];
  faults: string[];
  warnings: string[];
  /** What is as it should be, but asks something of the author. */
  notes: string[];
}

/** The browsers that the manifest seems to be written for. */
export function browsersOf({ manifest }: Addon): BrowserName[] {
  const { scripts, page, service_worker } = manifest.background ?? {};
  const firefox = scripts || page || manifest.browser_specific_settings?.gecko || !service_worker;
  return [
    ...(firefox ? (["firefox"] as const) : []),
    ...(service_worker ? (["chromium"] as const) : []),
  ];
}

const engineOf = (target: Target): BrowserName => (target === "thunderbird" ? "firefox" : target);

function* backgroundFaults(addon: Addon, target: Target): Generator<string> {
  const browser = engineOf(target);
  const paths = backgroundFiles(addon, browser);
  if (browser === "chromium" && addon.manifest.manifest_version !== 3)
    yield 'Chromium runs only Manifest V3: set "manifest_version" to 3';
  if (!paths.length) {
    const mend =
      browser === "firefox" ? '"scripts": ["background.js"]' : '"service_worker": "background.js"';
    return yield `${target[0]!.toUpperCase()}${target.slice(1)} can't run this background: add ${mend} to "background"`;
  }
  for (const path of paths)
    if (!addon.files[path])
      yield `the background needs ${path}, which is missing: add it to the build`;
  for (const path of paths) {
    const bare = importsOf(codeOf(addon, path)).find((specifier) => !isRelative(specifier));
    if (bare)
      yield `${path} has a bare import of "${bare}", which no browser resolves: bundle it, or import webext-study/dist/standalone/webext-study.mjs by its path`;
  }
  const classic = paths.findIndex((path) => textOf(addon, path).includes(CLASSIC_MARK));
  if (classic > 0)
    yield `${paths[classic]} must be the background's first script: move it before ${paths[0]}`;
  const user = paths.find((path) => /\bbrowser\.study\.setup\(/.test(textOf(addon, path)));
  if (classic < 0 && user)
    yield `${user} uses browser.study: load webext-study/dist/browser-study.js before it`;
}

function* warningsOf(addon: Addon): Generator<string> {
  const scriptsWith = (...marks: string[]): string =>
    Object.keys(addon.files)
      .filter((path) => isScript(path) && marks.some((mark) => textOf(addon, path).includes(mark)))
      .filter((path) => !isLibraryFile(addon, path))
      .join(", ");
  const [inspecting, clearing] = [scriptsWith(...INSPECTOR_MARKS), scriptsWith("alarms.clearAll")];
  if (inspecting) yield `the inspector is in ${inspecting}: leave it out of a release`;
  if (clearing)
    yield `alarms.clearAll in ${clearing} clears the study's alarm too: skip the names for which belongsToStudy is true`;
  for (const name of Object.keys(addon.manifest.experiment_apis ?? {})) {
    if (!["study", "studyBridge"].includes(name))
      yield `experiment_apis.${name} is the add-on's own: see that it works in today's Firefox`;
  }
}

function* requestFaults({ manifest }: Addon, { requests }: Source): Generator<string | undefined> {
  for (const what of ["pings", "config", "recipe"] as const)
    for (const url of requests[what])
      yield policyFault(manifest.content_security_policy, what, url);
}

function faultsIn(addon: Addon, target: Target, source: Source, mozilla: boolean): string[] {
  const faults = [...backgroundFaults(addon, target)];
  if (!faults.length && !source.hasStudy && !source.hasFlags)
    faults.push(
      "the background has no study and no flags: call createStudy, createStudies or createFlags there",
    );
  return [
    ...faults,
    ...loadingFaults(addon, engineOf(target), source.scripts),
    ...requestFaults(addon, source),
    ...(target === "firefox" || mozilla ? firefoxFaults(addon, source, mozilla) : []),
    ...(target === "thunderbird" ? thunderbirdFaults(addon, source) : []),
  ].filter((fault) => fault !== undefined);
}

function* warningsIn(target: Target, source: Source): Generator<string> {
  yield* source.warnings;
  if (target === "chromium" && sendsData(source) && !source.asksForConsent)
    yield 'Chromium asks for no consent, and its store wants a yes before any data: unless you ask in your own way, add a consent screen with consent: "required"';
}

export function checkAddon(
  addon: Addon,
  { browser, mozilla = false }: { browser?: Target; mozilla?: boolean },
): Findings {
  const { manifest, files } = addon;
  const checks = (browser ? [browser] : browsersOf(addon)).map((name) => {
    const source = readSource(addon, engineOf(name));
    const isMail = !browser && name === "firefox" && isForThunderbird(addon, source.code);
    return { target: isMail ? "thunderbird" : name, source };
  });
  const faults = [
    ...(encodingOf(files["manifest.json"]!) === "utf-8"
      ? []
      : ["browsers can't read a manifest in UTF-16: save it as UTF-8"]),
    ...["alarms", "storage"]
      .filter((name) => !listOf(manifest.permissions).includes(name))
      .map((name) => `the library needs "${name}": add it to "permissions"`),
    ...(manifest.experiment_apis?.study
      ? [
          "experiment_apis.study no longer loads: remove it, and list webext-study/dist/browser-study.js first in the background",
        ]
      : []),
    ...privateKeyFaults(addon),
    ...missingFiles(addon),
    ...checks.flatMap(({ target, source }) => faultsIn(addon, target, source, mozilla)),
  ];
  const warnings = [
    ...warningsOf(addon),
    ...checks.flatMap(({ target, source }) => [...warningsIn(target, source)]),
  ];
  return {
    browsers: checks.map(({ target }) => target),
    faults: [...new Set(faults)],
    warnings: [...new Set(warnings)],
    notes: [...new Set(checks.flatMap(({ source }) => [...hostNotes(manifest, source)]))],
  };
}
