// `check`, on one source that is built in each of the usual ways.
import { readFileSync } from "node:fs";
import { minify_sync } from "terser";
import { bundle } from "../../bench/size.js";
import { readAddon } from "../../build/node/addon-files.js";
import { checkAddon } from "../../build/node/authoring/check.js";
import { writeAddon } from "./addons.js";

const ENTRIES = {
  createFlags: "flags",
  createStudies: "index",
  createStudy: "index",
  encryption: "encryption",
  posthog: "posthog",
  remote: "remote",
  surveys: "surveys",
};
const CALLS = new RegExp(`\\b(${Object.keys(ENTRIES).join("|")})(?=\\()`, "g");
const imports = (code) =>
  [...new Set(code.match(CALLS))]
    .map((name) => `import { ${name} } from "./dist/${ENTRIES[name]}.js";`)
    .join("");
const plain = (code) => bundle(imports(code) + code, { minify: false });

/** Each makes an add-on's scripts of code that calls the library's functions by their names. */
export const BUILDS = {
  minified: (code) => ({ "a.js": bundle(imports(code) + code) }),
  "not minified": (code) => ({ "a.js": plain(code) }),
  "from CommonJS": (code) => ({
    "a.js": bundle(
      code.replace(CALLS, (name) => `require("./dist/cjs/${ENTRIES[name]}.js").${name}`),
    ),
  }),
  "with no bundler": (code) => ({
    "lib.js": readFileSync("dist/standalone/webext-study.js"),
    "a.js": code.replace(CALLS, "webextStudy.$1"),
  }),
};

/** As webpack minifies, with functions inlined. It takes about a second. */
export const byTerser = (code) => ({ "a.js": minify_sync(plain(code)).code });

const NONE = { data_collection_permissions: { required: ["none"] } };

export function check(files, { browser = "firefox", ...more } = {}) {
  const platform = browser === "chromium" ? browser : "firefox";
  const path = writeAddon(platform, { scripts: Object.keys(files), files, gecko: NONE, ...more });
  return checkAddon(readAddon(path), { browser });
}
