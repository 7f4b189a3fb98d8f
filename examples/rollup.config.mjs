// Builds each example into its own dist/firefox and dist/chromium, from one source and manifest.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import commonjs from "@rollup/plugin-commonjs";
import { nodeResolve } from "@rollup/plugin-node-resolve";
import { transform } from "esbuild";

const here = fileURLToPath(new URL(".", import.meta.url));

/** Each browser warns about the other's keys. */
function manifestFor(browser, manifest) {
  const { scripts, service_worker } = manifest.background;
  return browser === "firefox"
    ? { ...manifest, background: { scripts } }
    : { ...manifest, background: { service_worker }, browser_specific_settings: undefined };
}

// `tsc -p examples` checks the types; this only strips them.
const typescript = {
  name: "typescript",
  transform: (code, id) =>
    /\.(ts|json)$/.test(id)
      ? transform(code, { loader: id.split(".").pop(), format: "esm", sourcemap: true })
      : null,
};

function example(name) {
  const root = join(here, name);
  const manifest = JSON.parse(readFileSync(join(root, "manifest.json"), "utf8"));
  const browsers = manifest.background.service_worker ? ["firefox", "chromium"] : ["firefox"];
  rmSync(join(root, "dist"), { recursive: true, force: true });
  for (const browser of browsers) {
    const out = join(root, "dist", browser);
    cpSync(join(root, "static"), out, { recursive: true });
    if (manifest.experiment_apis)
      cpSync(join(here, "../dist/firefox"), join(out, "bridge"), { recursive: true });
    writeFileSync(
      join(out, "manifest.json"),
      JSON.stringify(manifestFor(browser, manifest), null, 2),
    );
  }
  const entries = readdirSync(join(root, "src")).filter((file) =>
    /^(background|.*-page)\.ts$/.test(file),
  );
  return entries.map((file) => ({
    input: join(root, "src", file),
    output: browsers.map((browser) => ({ dir: join(root, "dist", browser), format: "iife" })),
    plugins: [typescript, nodeResolve({ browser: true, extensions: [".ts", ".js"] }), commonjs()],
  }));
}

export default readdirSync(here)
  .filter((name) => existsSync(join(here, name, "manifest.json")))
  .flatMap(example);
