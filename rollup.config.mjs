// Bundles what `tsc -b` put in build/. `npm run build` runs both.
import { readFileSync, rmSync } from "node:fs";
import commonjs from "@rollup/plugin-commonjs";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { schema } from "./build/firefox/api-schema.js";
import { configSchema } from "./build/node/signing/schema.js";
import terser from "@rollup/plugin-terser";
import { dts } from "rollup-plugin-dts";

/** Each public import has a file in src/addon/entries. */
const addonEntries = {
  index: "addon/entries/main",
  ...Object.fromEntries(
    [
      "page",
      "consent",
      "flags",
      "flags-only",
      "firefox",
      "encryption",
      "targeting",
      "remote",
      "surveys",
      "inspector",
      "posthog",
    ].map((name) => [name, `addon/entries/${name}`]),
  ),
};
const nodeEntries = {
  testing: "node/testing/index",
  cli: "node/cli/cli",
  "report-worker": "node/report/reading/worker",
};
const NOTICE = `/*! webext-study (MIT). Includes jose and @cfworker/json-schema (MIT), and webextension-polyfill
    (MPL-2.0, https://github.com/mozilla/webextension-polyfill). */`;

const MINIFIED = { compress: { passes: 3 }, format: { preamble: "/*! webext-study (MIT) */" } };

const inputs = (entries, extension) =>
  Object.fromEntries(
    Object.entries(entries).map(([name, path]) => [name, `build/${path}${extension}`]),
  );
const isPackage = (id) => !/^(\.|\/|build\/|[A-Z]:\\)/.test(id);

const modules = (entries, chunks) => ({
  input: inputs(entries, ".js"),
  external: isPackage,
  output: {
    dir: "dist",
    chunkFileNames: `${chunks}/[name].js`,
    banner: ({ name }) => (name === "cli" ? "#!/usr/bin/env node" : ""),
    minifyInternalExports: false,
    hoistTransitiveImports: false,
  },
});

/** A classic script, with all that it imports. */
const script = (input, file, ...plugins) => ({
  input: `build/${input}.js`,
  output: { file: `dist/${file}`, format: "iife" },
  plugins: [nodeResolve({ browser: true }), commonjs(), ...plugins],
});

const asset = (fileName, source) => ({
  name: "asset",
  generateBundle() {
    this.emitFile({ type: "asset", fileName, source });
  },
});

const notModules = asset("package.json", '{ "type": "commonjs" }');

const { page, ...otherEntries } = addonEntries;
/** Both CommonJS builds throw the same class. */
const ERRORS = { "shared/errors": "core/base/errors" };

/** For Jest and other CommonJS callers. jose and @exodus/bytes have no such build, so they are included. */
const commonJs = {
  input: inputs({ ...otherEntries, ...ERRORS, testing: nodeEntries.testing }, ".js"),
  external: (id) => isPackage(id) && !/^(jose|@exodus\/bytes)/.test(id),
  plugins: [
    nodeResolve({ exportConditions: ["node"] }),
    {
      name: "own-url",
      resolveImportMeta: () => 'require("node:url").pathToFileURL(__filename).href',
    },
  ],
  output: {
    dir: "dist/cjs",
    format: "cjs",
    dynamicImportInCjs: false,
    chunkFileNames: "shared/[name].js",
    minifyInternalExports: false,
    plugins: [notModules],
  },
};

/** Built apart: the other entries' chunks hold more than a page needs, and nothing shakes CommonJS. */
const commonJsPage = {
  input: `build/${page}.js`,
  external: (id) => id.endsWith("/errors.js"),
  makeAbsoluteExternalsRelative: false,
  output: { file: "dist/cjs/page.js", format: "cjs", paths: () => "./shared/errors.js" },
};

/** For add-ons with no bundler: a classic script that sets a global, and a module. */
const standalone = (name, inputsByFormat, output) =>
  Object.entries(inputsByFormat).map(([format, input]) => ({
    input: `build/${input}.js`,
    plugins: [nodeResolve({ browser: true }), notModules],
    output: {
      file: `dist/standalone/${name}.${format === "es" ? "mjs" : "js"}`,
      format,
      ...output,
    },
  }));

/** TypeScript 4 can't parse `<const T>`, without which branches' names are plain strings. */
const forTypeScript4 = {
  name: "for-typescript-4",
  renderChunk: (code) => code.replaceAll("<const ", "<"),
};

rmSync("dist", { recursive: true, force: true });

export default [
  // Each `createFlags` gets a file of its own, which a bundler leaves out of a page that only takes `connectFlags`.
  modules(
    {
      ...addonEntries,
      "addon/create-flags": "addon/config-studies/create-flags",
      "addon/create-flags-only": "addon/flags/create-flags-only",
    },
    "addon",
  ),
  {
    ...modules(nodeEntries, "node"),
    plugins: [asset("config.schema.json", JSON.stringify(configSchema, null, 2))],
  },
  commonJs,
  commonJsPage,
  ...standalone(
    "webext-study",
    { iife: "addon/entries/standalone-script", es: "addon/entries/standalone" },
    { banner: "/*! webext-study (MIT). Includes jose (MIT). */" },
  ),
  ...standalone(
    "webext-study-page",
    { iife: "addon/entries/standalone-page-script", es: page },
    {
      freeze: false,
      plugins: [terser(MINIFIED)],
    },
  ),
  script("addon/entries/consent", "standalone/webext-study-consent.js", terser(MINIFIED)),
  script("addon/qa/test-agent", "test-agent.js"),
  script(
    "addon/entries/browser-study",
    "browser-study.js",
    terser({ format: { preamble: NOTICE } }),
  ),
  script(
    "addon/qa/inspector/inspector-page",
    "inspector/inspector.js",
    asset("inspector.html", readFileSync("src/addon/qa/inspector/inspector.html")),
  ),
  {
    input: "build/firefox/api.js",
    // Firefox looks for a global that has the namespace's name.
    output: { file: "dist/firefox/api.js", format: "iife", name: "studyBridge" },
    plugins: [asset("schema.json", JSON.stringify(schema, null, 2))],
  },
  {
    input: inputs(
      {
        ...addonEntries,
        testing: nodeEntries.testing,
        "browser-study": "addon/entries/browser-study",
      },
      ".d.ts",
    ),
    external: isPackage,
    output: [
      { dir: "dist" },
      { dir: "dist/cjs" },
      { dir: "dist/ts4", plugins: [forTypeScript4, notModules] },
    ].map((output) => ({
      ...output,
      chunkFileNames: "types/[name].d.ts",
      minifyInternalExports: false,
    })),
    plugins: [dts()],
  },
];
