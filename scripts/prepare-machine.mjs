// Runs commands, and installs the browsers and servers that the tests need. Needs nothing but Node.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";

import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

export const isCI = !!process.env.CI && process.env.CI !== "false";

export function fail(message) {
  console.error(message);
  process.exit(1);
}

/** Runs a command line, and exits as it does if it fails. */
export function run(command) {
  const { status } = spawnSync(command, { stdio: "inherit", shell: true });
  if (status !== 0) process.exit(status ?? 1);
}

/** Runs command lines side by side to their ends, and then fails if any has. */
export async function runTogether(...commands) {
  const exits = commands.map(async (command) => {
    const [status] = await once(spawn(command, { stdio: "inherit", shell: true }), "exit");
    return status === 0 ? [] : `Failed: ${command}`;
  });
  const failures = (await Promise.all(exits)).flat();
  if (failures.length) fail(failures.join("\n"));
}

/** Installs Debian packages if that needs no password. */
export function aptInstall(packages) {
  const sudo = process.getuid?.() === 0 ? "" : "sudo -n ";
  const apt = (words, stdio) =>
    spawnSync(`${sudo}env DEBIAN_FRONTEND=noninteractive apt-get ${words}`, { shell: true, stdio })
      .status === 0;
  if (process.platform !== "linux" || !apt("--version", "ignore")) return;
  console.log(`Installing ${packages.join(" ")} with apt-get`);
  const quiet = ["ignore", "ignore", "inherit"];
  apt("update", quiet);
  apt(`install --yes --no-install-recommends ${packages.join(" ")}`, quiet);
}

/** A program whose tests are skipped without it, but never in CI. */
function prepareProgram(name, find, packages) {
  if (!find()) aptInstall(packages);
  if (find()) return;
  console.error(`${name} not found: run "sudo apt-get install ${packages.join(" ")}".`);
  if (isCI) fail("CI requires it.");
  console.error("Going on without its tests.");
}

/** The servers that the collector is tested with. */
export async function prepareServers() {
  const { findPgBouncer, findPostgres } = await import("../test/support/postgres.js");
  const { findNginx } = await import("../test/support/nginx.js");
  prepareProgram("PostgreSQL (see POSTGRES_BIN)", findPostgres, ["postgresql"]);
  prepareProgram("PgBouncer", findPgBouncer, ["pgbouncer"]);
  prepareProgram("nginx", findNginx, ["nginx-light", "openssl"]);
}

export async function prepareThunderbird() {
  const { findThunderbird } = await import("../test/support/thunderbird.js");
  prepareProgram("Thunderbird (see THUNDERBIRD_BIN)", findThunderbird, ["thunderbird"]);
}

/** The browsers that can be driven, after installing what is missing. */
export async function prepareBrowsers() {
  const programs = await import("../build/node/testing/executables.js");
  const missing = () => ["firefox", "chromium"].flatMap(programs.missingPrograms);
  if (missing().length) aptInstall(missing().map(programs.debianPackage));
  for (const program of missing()) console.error(programs.howToInstall(program));
  const browsers = programs.availableBrowsers();
  if (!browsers.length) fail("No browser to run in.");
  if (missing().length && isCI) fail("CI requires both browsers.");
  if (missing().length) console.error(`Going on with ${browsers[0]} alone.`);
  return browsers;
}
