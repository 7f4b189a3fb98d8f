// Installs the packages and builds the library and the examples, unless that has been done for these sources.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { run } from "./prepare-machine.mjs";

const STAMP = "build/fingerprint.txt";
const CONFIGS = [
  "package.json",
  "package-lock.json",
  "rollup.config.mjs",
  "tsconfig.base.json",
  "tsconfig.json",
];
/** What tests and the examples' own tools put into those folders. */
const IGNORED = /^(node_modules|samples|fingerprint\.txt|\..*)$/;

function filesIn(folder) {
  const entries = existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
  return entries
    .filter(({ name }) => !IGNORED.test(name))
    .flatMap((entry) => {
      const path = `${folder}/${entry.name}`;
      return entry.isDirectory() ? filesIn(path) : path;
    });
}

function hashOf(paths) {
  const hash = createHash("sha256");
  for (const path of paths.sort()) hash.update(`${path}\0`).update(readFileSync(path));
  return hash.digest("hex");
}

const isOutput = (path) => /(^|\/)(build|dist)\//.test(path);
const allFiles = () => [...CONFIGS, ...["src", "examples", "build", "dist"].flatMap(filesIn)];
const hashOfInputs = () => hashOf(allFiles().filter((path) => !isOutput(path)));
/** The outputs count too, since another build or an edit may have replaced them. */
const hashOfOutputs = () => hashOf(allFiles().filter(isOutput));

export function installAndBuild() {
  const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const names = Object.keys({ ...dependencies, ...devDependencies });
  if (!names.every((name) => existsSync(`node_modules/${name}`)))
    run("npm ci --include=dev --ignore-scripts");
  // Before the build, so that a file which is saved during it is built next time.
  const inputs = hashOfInputs();
  if (existsSync(STAMP) && readFileSync(STAMP, "utf8") === inputs + hashOfOutputs()) return;
  run("npm run --silent build");
  run("npm run --silent build:examples");
  writeFileSync(STAMP, inputs + hashOfOutputs());
}
