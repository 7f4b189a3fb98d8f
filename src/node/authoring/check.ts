/** What keeps a built add-on's study from working. General linting is web-ext's job. */
import { encodingOf } from "../../core/base/encoding.js";
import type { Addon } from "../addon-files.js";
import type { BrowserName } from "../testing/executables.js";
import {
  backgroundFiles,
  codeOf,
  importsOf,
  isRelative,
  listOf,
  textOf,
} from "./background-files.js";
import { firefoxFaults } from "./check-firefox.js";
import { originWarnings } from "./check-flags.js";
import { isForThunderbird, thunderbirdFaults } from "./check-thunderbird.js";

/** The name of its port, which outlives renaming and minifying. */
const CLASSIC_MARK = "webext-study.v5";
/** In the plug-in and in its page. The name of its port is in any CommonJS build. */
const INSPECTOR_MARKS = ["webext-study.inspector.reopen", "Study inspector"];
/** That file has every plug-in, whether it is used or not. */
const STANDALONE_MARK = "/*! webext-study (MIT). Includes jose (MIT). */";

export const TARGETS = ["firefox", "chromium", "thunderbird"] as const;
export type Target = (typeof TARGETS)[number];

export interface Findings {
  browsers: Target[];
  faults: string[];
  warnings: string[];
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

function* backgroundFaults(addon: Addon, target: Target): Generator<string> {
  const browser = target === "thunderbird" ? "firefox" : target;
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

const isLibraryFile = (addon: Addon, path: string): boolean =>
  textOf(addon, path).startsWith(STANDALONE_MARK) || textOf(addon, path).includes(CLASSIC_MARK);

function* warningsOf(addon: Addon): Generator<string> {
  const scriptsWith = (...marks: string[]): string =>
    Object.keys(addon.files)
      .filter(
        (path) => /\.m?js$/.test(path) && marks.some((mark) => textOf(addon, path).includes(mark)),
      )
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

export function checkAddon(
  addon: Addon,
  options: { browser?: Target; mozilla?: boolean },
): Findings {
  const { manifest, files } = addon;
  const ownCode = backgroundFiles(addon, "firefox")
    .filter((path) => !isLibraryFile(addon, path))
    .map((path) => codeOf(addon, path))
    .join("\n");
  const gecko: Target = isForThunderbird(addon, ownCode) ? "thunderbird" : "firefox";
  const browsers = options.browser
    ? [options.browser]
    : browsersOf(addon).map((name) => (name === "firefox" ? gecko : name));
  const faults = [
    ...(encodingOf(files["manifest.json"]!) === "utf-8"
      ? []
      : ["browsers can't read a manifest in UTF-16: save it as UTF-8"]),
    ...["alarms", "storage"]
      .filter((name) => !listOf(manifest.permissions).includes(name))
      .map((name) => `the study needs "${name}": add it to "permissions"`),
    ...(manifest.experiment_apis?.study
      ? [
          "experiment_apis.study no longer loads: remove it, and list webext-study/dist/browser-study.js first in the background",
        ]
      : []),
    ...browsers.flatMap((browser) => [...backgroundFaults(addon, browser)]),
    ...(browsers.includes("firefox") || options.mozilla
      ? firefoxFaults(addon, ownCode, !!options.mozilla)
      : []),
    ...(browsers.includes("thunderbird") ? thunderbirdFaults(addon, ownCode) : []),
  ];
  const hasGecko = browsers.some((browser) => browser !== "chromium");
  const warnings = [...warningsOf(addon), ...(hasGecko ? originWarnings(manifest, ownCode) : [])];
  return { browsers, faults: [...new Set(faults)], warnings };
}
