// The library as an earlier release had it, built from this repository's history.
import { execFileSync, spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";
import { newFolder } from "./addons.js";

/** False in a copy that has no history. */
export const hasRelease = (commit) => !spawnSync("git", ["cat-file", "-e", commit]).status;

function sourceOf(commit) {
  const folder = newFolder();
  const input = execFileSync("git", ["archive", commit, "src"], { maxBuffer: 1e8 });
  execFileSync("tar", ["-x", "-C", folder], { input });
  return folder;
}

/** The path of the `webext-study` command as the release 0959418 had it. */
export function releasedCommand() {
  const folder = sourceOf("0959418");
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"), "junction");
  const outfile = join(folder, "cli.mjs");
  const options = { bundle: true, platform: "node", format: "esm", packages: "external" };
  buildSync({
    entryPoints: [join(folder, "src/node/cli/main.ts")],
    outfile,
    tsconfigRaw: "{}",
    ...options,
  });
  return outfile;
}

/** A script that puts the exports of some of the release's source files in the global `lib`. */
export function releasedLibrary(commit, ...entries) {
  const folder = sourceOf(commit);
  const options = { bundle: true, globalName: "lib", write: false, tsconfigRaw: "{}" };
  const contents = entries.map((entry) => `export * from "./${entry}";`).join("\n");
  return buildSync({ stdin: { contents, resolveDir: folder }, ...options }).outputFiles[0].text;
}
