/** What keeps a built add-on's study from working. General linting is web-ext's job. */
import { posix } from "node:path";
import { geckoOf, type Addon } from "../addon-files.js";
import type { BrowserName } from "../testing/executables.js";
import { encodingOf } from "../text.js";

// The names of their ports, which outlive renaming and minifying.
const CLASSIC_MARK = "webext-study.v5";
const INSPECTOR_MARK = "webext-study.inspector";

export interface Findings {
  browsers: BrowserName[];
  faults: string[];
  warnings: string[];
}

const listOf = (value: unknown): string[] => (Array.isArray(value) ? value.map(String) : []);
const inside = (path: unknown, from = ""): string =>
  posix.resolve("/", posix.dirname(from), String(path)).slice(1);
const textOf = ({ files }: Addon, path: string): string =>
  Buffer.from(files[path] ?? []).toString();

/** The browsers that the manifest seems to be written for. */
export function browsersOf({ manifest }: Addon): BrowserName[] {
  const { scripts, page, service_worker } = manifest.background ?? {};
  const firefox = scripts || page || geckoOf(manifest) || !service_worker;
  return [
    ...(firefox ? (["firefox"] as const) : []),
    ...(service_worker ? (["chromium"] as const) : []),
  ];
}

/** The files that the background runs, in order. */
function backgroundFiles(addon: Addon, browser: BrowserName): string[] {
  const { scripts, page, service_worker } = addon.manifest.background ?? {};
  const entry = browser === "chromium" ? service_worker : scripts ? undefined : page;
  if (!entry) return browser === "firefox" ? listOf(scripts).map((script) => inside(script)) : [];
  const path = inside(entry);
  const text = textOf(addon, path);
  const loads =
    browser === "chromium"
      ? text
          .replace(/^\s*\/\/.*$/gm, "")
          .match(/importScripts\([^)]*\)|^\s*import\s*["'][^"']+["']/gm)
      : text.replace(/<!--.*?-->/gs, "").match(/(?<=<script[^>]+src=)["'][^"']+["']/gi);
  const loaded = (loads ?? []).flatMap((load) =>
    [...load.matchAll(/["']([^"']+\.m?js)["']/g)].map((match) => inside(match[1], path)),
  );
  return [...loaded, path];
}

function* backgroundFaults(addon: Addon, browser: BrowserName): Generator<string> {
  const paths = backgroundFiles(addon, browser);
  if (browser === "chromium" && addon.manifest.manifest_version !== 3)
    yield 'Chromium runs only Manifest V3: set "manifest_version" to 3';
  if (!paths.length) {
    const mend =
      browser === "firefox" ? '"scripts": ["background.js"]' : '"service_worker": "background.js"';
    return yield `${browser === "firefox" ? "Firefox" : "Chromium"} can't run this background: add ${mend} to "background"`;
  }
  for (const path of paths)
    if (!addon.files[path])
      yield `the background needs ${path}, which is missing: add it to the build`;
  const classic = paths.findIndex((path) => textOf(addon, path).includes(CLASSIC_MARK));
  if (classic > 0)
    yield `${paths[classic]} must be the background's first script: move it before ${paths[0]}`;
  const user = paths.find((path) => /\bbrowser\.study\.setup\(/.test(textOf(addon, path)));
  if (classic < 0 && user)
    yield `${user} uses browser.study: load webext-study/dist/browser-study.js before it`;
}

function* firefoxFaults({ manifest, files }: Addon, mozilla: boolean): Generator<string> {
  const gecko = geckoOf(manifest);
  if (!gecko?.id)
    yield 'there is no Firefox id: set browser_specific_settings.gecko.id, like "my-study@example.org"';
  if (!listOf(gecko?.data_collection_permissions?.required).length) {
    yield 'data collection isn\'t declared: set browser_specific_settings.gecko.data_collection_permissions, like { "required": ["none"], "optional": ["technicalAndInteraction"] }';
  }
  const bridge = manifest.experiment_apis?.studyBridge;
  for (const [path, file] of bridge
    ? [
        [bridge.schema, "schema.json"],
        [bridge.parent?.script, "api.js"],
      ]
    : []) {
    if (!path) yield `experiment_apis.studyBridge doesn't name its ${file}: see docs/firefox.md`;
    else if (!files[inside(path)])
      yield `the bridge's ${path} is missing: copy it from webext-study/dist/firefox/${file}`;
  }
  if (mozilla && !String(gecko?.id).endsWith("@shield.mozilla.org"))
    yield 'the id of a Mozilla study must end in "@shield.mozilla.org"';
  if (mozilla && manifest.hidden !== true)
    yield 'a Mozilla study must be hidden: set "hidden": true';
}

export function checkAddon(
  addon: Addon,
  options: { browser?: BrowserName; mozilla?: boolean },
): Findings {
  const { manifest, files } = addon;
  const browsers = options.browser ? [options.browser] : browsersOf(addon);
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
      ? firefoxFaults(addon, !!options.mozilla)
      : []),
  ];
  const shipped = Object.keys(files).filter(
    (path) => /\.m?js$/.test(path) && textOf(addon, path).includes(INSPECTOR_MARK),
  );
  const warnings = shipped.length
    ? [`the inspector is in ${shipped.join(", ")}: leave it out of a release`]
    : [];
  return { browsers, faults: [...new Set(faults)], warnings };
}
