// Builds small add-ons for tests, each from a function that becomes its background script.
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { scratchFolder } from "../../build/node/testing/processes.js";

export const ADDON_ID = "test@webext-study.invalid";
const ENTRIES = [
  "webext-study",
  "webext-study/flags",
  "webext-study/firefox",
  "webext-study/encryption",
  "webext-study/targeting",
  "webext-study/remote",
  "webext-study/surveys",
  "webext-study/inspector",
  "webext-study/posthog",
];

let scratch;
let folders = 0;
let library;

export function newFolder() {
  const path = join((scratch ??= scratchFolder()).path, String(++folders));
  mkdirSync(path);
  return path;
}

function bundleLibrary() {
  const contents = [
    ...ENTRIES.map((entry) => `export * from "${entry}";`),
    'export * as flagsOnly from "webext-study/flags-only";',
  ].join("\n");
  const stdin = { contents, resolveDir: process.cwd() };
  return buildSync({ stdin, bundle: true, globalName: "lib", write: false }).outputFiles[0].text;
}

/** Lets a page call the functions that a background puts in `actions`. */
function serveActions(api, actions) {
  api.runtime.onMessage.addListener(({ action, args }, _, reply) => {
    if (!action) return;
    Promise.resolve()
      .then(() => actions[action](...args))
      .then(
        (value) => reply({ value }),
        ({ message, code }) => reply({ error: message, code }),
      );
    return true;
  });
}

/** Creates and sets up a study, and offers its methods as actions. */
function plainStudy({ lib, actions, data }) {
  const study = lib.createStudy(data);
  Object.assign(actions, study);
  study.setup().catch(() => {});
}

export function writeAddon(
  browser,
  { scripts, files = {}, manifest = {}, mv = 3, version = "1.0", gecko, bridge },
) {
  const path = newFolder();
  const firefoxOnly = {
    background: { scripts },
    browser_specific_settings: { gecko: { id: ADDON_ID, ...gecko } },
  };
  if (bridge) {
    cpSync("dist/firefox", join(path, "bridge"), { recursive: true });
    const parent = { scopes: ["addon_parent"], script: "bridge/api.js", paths: [["studyBridge"]] };
    firefoxOnly.experiment_apis = { studyBridge: { schema: "bridge/schema.json", parent } };
  }
  const all = {
    "worker.js": `importScripts(...${JSON.stringify(scripts)});`,
    ...files,
    "manifest.json": JSON.stringify({
      manifest_version: mv,
      name: "Test",
      version,
      permissions: ["alarms", "storage"],
      ...(browser === "firefox" ? firefoxOnly : { background: { service_worker: "worker.js" } }),
      ...manifest,
    }),
  };
  for (const [name, content] of Object.entries(all)) writeFileSync(join(path, name), content);
  return path;
}

export const backgroundScript = (fn, data) => `{
  const api = globalThis.browser ?? chrome, actions = {};
  (${serveActions})(api, actions);
  (${fn})({ lib: globalThis.lib, api, actions, data: ${JSON.stringify(data)} });
}`;

/** An add-on that bundles the library. `background` gets `{ lib, api, actions, data }`. */
export function buildAddon(browser, { background = plainStudy, data, files, ...rest }) {
  return writeAddon(browser, {
    scripts: ["lib.js", "background.js"],
    files: {
      "lib.js": (library ??= bundleLibrary()),
      "background.js": backgroundScript(background, data),
      ...files,
    },
    ...rest,
  });
}
