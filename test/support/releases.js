// The library as an earlier release had it, built from this repository's history.
import { execFileSync, spawnSync } from "node:child_process";
import { buildSync } from "esbuild";
import { newFolder } from "./addons.js";

/** False in a copy that has no history. */
export const hasRelease = (commit) => !spawnSync("git", ["cat-file", "-e", commit]).status;

/** A script that puts the exports of some of the release's source files in the global `lib`. */
export function releasedLibrary(commit, ...entries) {
  const folder = newFolder();
  const input = execFileSync("git", ["archive", commit, "src"], { maxBuffer: 1e8 });
  execFileSync("tar", ["-x", "-C", folder], { input });
  const options = { bundle: true, globalName: "lib", write: false, tsconfigRaw: "{}" };
  const contents = entries.map((entry) => `export * from "./${entry}";`).join("\n");
  return buildSync({ stdin: { contents, resolveDir: folder }, ...options }).outputFiles[0].text;
}
