// Bundles what `tsc -b` put in build/. `npm run build` runs both.
import { rmSync } from "node:fs";
import commonjs from "@rollup/plugin-commonjs";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { schema } from "./build/firefox/schema.js";
import { shortenInternalNames } from "./scripts/internal-names.mjs";
import { dts } from "rollup-plugin-dts";

const addonEntries = {
  index: "addon/index",
  firefox: "addon/plugins/firefox",
  encryption: "addon/plugins/encryption",
  targeting: "addon/plugins/targeting",
  remote: "addon/plugins/remote",
};
const nodeEntries = { testing: "node/testing/index", cli: "node/cli/main" };
const classicScripts = { "test-agent": "addon/test-agent", "browser-study": "addon/v5/script" };

const inputs = (entries, extension) =>
  Object.fromEntries(
    Object.entries(entries).map(([name, path]) => [name, `build/${path}${extension}`]),
  );
const isPackage = (id) => !/^(\.|\/|build\/|[A-Z]:\\)/.test(id);

const modules = (entries, chunks) => ({
  input: inputs(entries, ".js"),
  external: isPackage,
  plugins: [shortenInternalNames],
  output: {
    dir: "dist",
    chunkFileNames: `${chunks}/[name].js`,
    banner: ({ name }) => (name === "cli" ? "#!/usr/bin/env node" : ""),
    minifyInternalExports: false,
    hoistTransitiveImports: false,
  },
});

const asset = (fileName, source) => ({
  name: "asset",
  generateBundle() {
    this.emitFile({ type: "asset", fileName, source });
  },
});

rmSync("dist", { recursive: true, force: true });

export default [
  modules(addonEntries, "addon"),
  modules(nodeEntries, "node"),
  ...Object.entries(classicScripts).map(([name, path]) => ({
    input: `build/${path}.js`,
    output: { file: `dist/${name}.js`, format: "iife" },
    plugins: [shortenInternalNames, nodeResolve({ browser: true }), commonjs()],
  })),
  {
    input: "build/firefox/api.js",
    // Firefox looks for a global that has the namespace's name.
    output: { file: "dist/firefox/api.js", format: "iife", name: "studyBridge" },
    plugins: [asset("schema.json", JSON.stringify(schema, null, 2))],
  },
  {
    input: inputs(
      { ...addonEntries, testing: nodeEntries.testing, "browser-study": "addon/v5/types" },
      ".d.ts",
    ),
    external: isPackage,
    output: { dir: "dist", chunkFileNames: "types/[name].d.ts", minifyInternalExports: false },
    plugins: [dts()],
  },
];
