// Collectors that a test starts, and what they have stored.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { newFolder } from "./addons.js";
import { collect, startServer } from "./cli.js";

const started = [];
export const start = async (...args) => started[started.push(await collect(...args)) - 1];
/** The same, with another version's command. */
export async function startWith(command, ...args) {
  started.push(await startServer(command, "collect", "--port", "0", ...args));
  return started.at(-1);
}
export const stopAll = () => Promise.all(started.splice(0).map((collector) => collector.stop()));
const textOf = (path) =>
  (path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path)).toString();
export const everythingIn = (folder) =>
  readdirSync(folder)
    // A running collector may rename one of these at any moment.
    .filter((name) => !name.endsWith(".json.rewriting"))
    .map((name) => textOf(join(folder, name)))
    .join("");
export const storedIn = (folder) =>
  readdirSync(folder)
    .filter((name) => /\.ndjson(\.gz)?$/.test(name))
    .flatMap((name) =>
      textOf(join(folder, name))
        .split("\n")
        .slice(0, -1)
        .map((line) => JSON.parse(line)),
    );
export const ids = (pings) => pings.map(({ id }) => id).sort();

/** What a shipped systemd unit sets, with its paths in this folder and a free port. */
export function unitEnvironment(folder, file = "deploy/webext-study.service") {
  const unit = readFileSync(file, "utf8").replace(/=(\/var\/lib|(?=\/))/g, `=${folder}`);
  const pairs = unit.match(/(?<=^Environment=).*/gm).flatMap((line) => line.split(" "));
  return { ...Object.fromEntries(pairs.map((pair) => pair.split("="))), PORT: "0" };
}

/** A folder on a disk of its own, or nothing where this user can't mount one. */
export function smallDisk(megabytes) {
  const folder = newFolder();
  try {
    execFileSync("mount", ["-t", "tmpfs", "-o", `size=${megabytes}m`, "tmpfs", folder], {
      stdio: "ignore",
    });
  } catch {
    return undefined;
  }
  const ballast = join(folder, "ballast");
  return {
    folder,
    fill() {
      try {
        writeFileSync(ballast, Buffer.alloc(megabytes << 20));
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
    },
    free: () => writeFileSync(ballast, ""),
    unmount: () => execFileSync("umount", ["--lazy", folder]),
  };
}

/** Runs a test on a small disk, or skips it where there can be none. */
export async function onSmallDisk(test, megabytes, work) {
  const disk = smallDisk(megabytes) ?? test.skip();
  try {
    await work(disk);
  } finally {
    await stopAll();
    disk.unmount();
  }
}
