// `npm run test:firefoxes [-- release 140 128]`: the browser tests in the Firefoxes that participants run.
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { fromCondaForge, hasMicromamba } from "./conda.mjs";
import { installAndBuild } from "./build-if-changed.mjs";
import { fail } from "./prepare-machine.mjs";

const EDITIONS = { release: "", 140: "=140.*", 128: "=128.*" };
const MOCHA =
  'npx mocha --parallel --jobs 4 --fgrep "(firefox)" "test/{functional,slow}/*.test.js"';
const IN_README = /(?<=`npm run test:firefoxes`: ).*(?=\.$)/m;

const names = process.argv.length > 2 ? process.argv.slice(2) : ["release", "140", "128"];
if (!names.every((name) => Object.hasOwn(EDITIONS, name))) fail("Name release, 140 or 128.");
if (!hasMicromamba()) fail("This needs micromamba, to get the browsers from conda-forge.");
installAndBuild();

const programs = names.map(
  (name) => fromCondaForge("firefox", EDITIONS[name]) ?? fail(`Can't get Firefox ${name}.`),
);
const results = programs.map((program) => {
  const [version] = /\d\S*/.exec(execFileSync(program, ["--version"]));
  console.log(`Firefox ${version}`);
  const env = { ...process.env, FIREFOX_BIN: program };
  return { version, passed: spawnSync(MOCHA, { shell: true, stdio: "inherit", env }).status === 0 };
});
for (const { version, passed } of results)
  console.log(`Firefox ${version}: ${passed ? "passed" : "FAILED"}`);
if (!results.every(({ passed }) => passed)) process.exit(1);

if (process.argv.length === 2) {
  const tested = results.map(({ version }) => version).join(", ");
  writeFileSync("README.md", readFileSync("README.md", "utf8").replace(IN_README, tested));
}
