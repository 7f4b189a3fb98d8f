// Programs from conda-forge, which stay in node_modules/.cache. Only some of the tests need them.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";

export const hasMicromamba = () => spawnSync("micromamba", ["--version"]).status === 0;

/** The path of a package's program, in the newest version that fits `version`. Nothing if that fails. */
export function fromCondaForge(name, version = "", program = name) {
  const prefix = resolve("node_modules/.cache/conda-forge", name + version.replace(/\W/g, ""));
  const action = existsSync(prefix) ? "update" : "create";
  const words = [action, "--yes", "--quiet", "--prefix", prefix, "--override-channels"];
  spawnSync("micromamba", [...words, "--channel", "conda-forge", name + version], {
    stdio: ["ignore", "ignore", "inherit"],
  });
  return [resolve(prefix, "bin", program)].find(existsSync);
}
