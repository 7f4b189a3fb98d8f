// Installs the packages and builds the library and the examples, unless that has been done for these sources.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { run } from "./prepare-machine.mjs";

const STAMP = "build/fingerprint.txt";
/** The build's inputs, and its outputs too, since another build or an edit may have replaced them. */
const FOLDERS = ["src", "examples", "build", "dist"];
const FILES = [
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

function fingerprint() {
  const hash = createHash("sha256");
  for (const path of [...FILES, ...FOLDERS.flatMap(filesIn)].sort())
    hash.update(`${path}\0`).update(readFileSync(path));
  return hash.digest("hex");
}

export function installAndBuild() {
  const { dependencies, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  const names = Object.keys({ ...dependencies, ...devDependencies });
  if (!names.every((name) => existsSync(`node_modules/${name}`)))
    run("npm ci --include=dev --ignore-scripts");
  if (existsSync(STAMP) && readFileSync(STAMP, "utf8") === fingerprint()) return;
  run("npm run --silent build");
  run("npm run --silent build:examples");
  writeFileSync(STAMP, fingerprint());
}
