// Runs small-study from its install to its uninstall. More flags of `webext-study run` may follow.
import { spawnSync } from "node:child_process";
import { installAndBuild } from "./build-if-changed.mjs";
import { prepareBrowsers } from "./prepare-machine.mjs";

installAndBuild();
const available = await prepareBrowsers();
const flags = process.argv.slice(2);
const browser = /--browser[ =](\w+)/.exec(flags.join(" "))?.[1] ?? available[0];
const life = [
  "--expire-seconds",
  "10",
  "--timeout",
  "120",
  "--expect",
  "ready,enter,installed,expired,exit,survey,uninstall",
];
const args = ["dist/cli.js", "run", `examples/small-study/dist/${browser}`, ...life, ...flags];
process.exit(spawnSync(process.execPath, args, { stdio: "inherit" }).status ?? 1);
