// Programs from conda-forge, which stay in node_modules/.cache. Only some of the tests need them.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";

export const hasMicromamba = () => spawnSync("micromamba", ["--version"]).status === 0;

/** The path of the program, in the newest version that fits `version`. Nothing if that fails. */
export function fromCondaForge(program, version = "") {
  const prefix = resolve("node_modules/.cache/conda-forge", program + version.replace(/\W/g, ""));
  const action = existsSync(prefix) ? "update" : "create";
  const words = [action, "--yes", "--quiet", "--prefix", prefix, "--override-channels"];
  spawnSync("micromamba", [...words, "--channel", "conda-forge", program + version], {
    stdio: ["ignore", "ignore", "inherit"],
  });
  return [resolve(prefix, "bin", program)].find(existsSync);
}
