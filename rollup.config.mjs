// Bundles what `tsc -b` put in build/. `npm run build` runs both.
import { rmSync } from "node:fs";
import commonjs from "@rollup/plugin-commonjs";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { shortenInternalNames } from "./scripts/internal-names.mjs";
import { dts } from "rollup-plugin-dts";

const addonEntries = { index: "addon/index" };
const nodeEntries = { testing: "node/testing/index" };
const classicScripts = { "test-agent": "addon/test-agent" };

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
    minifyInternalExports: false,
    hoistTransitiveImports: false,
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
    input: inputs({ ...addonEntries, testing: nodeEntries.testing }, ".d.ts"),
    external: isPackage,
    output: { dir: "dist", chunkFileNames: "types/[name].d.ts", minifyInternalExports: false },
    plugins: [dts()],
  },
];
