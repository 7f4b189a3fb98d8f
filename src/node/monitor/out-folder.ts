/** The folder at `--out`: the site, and in `.monitor` what one pass leaves for the next. */
import {
  closeSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE } from "../../core/base/time.js";
import { openLocked } from "../file-lock.js";

export const OWN_FOLDER = ".monitor";
/** The overview has this, by which the site is known even without that folder. */
export const SITE_HEADING = "<h1>Studies and flags</h1>";
const LOCK_WAIT = 10 * MINUTE;
const LOCK_RETRY = 250;

export type Files = [path: string, text: string][];

/** Paths are relative to `--out`. */
export interface OutFolder {
  /** Undefined if the file can't be read. */
  read(path: string): string | undefined;
  /** Writes all of them aside, and only then puts each in its place, in their order. */
  put(files: Files): void;
  /** Removes the folder's files whose names match, except these paths. */
  prune(folder: string, pattern: RegExp, kept: Set<string>): void;
  close(): void;
}

class BusyError extends Error {}

/** Throws unless the folder is the monitor's own, or has nothing that the site would replace. */
function checkIsFree(out: string): void {
  const has = (name: string): boolean => existsSync(join(out, name));
  const isOwn =
    has(OWN_FOLDER) ||
    (has("index.html") && readFileSync(join(out, "index.html"), "utf8").includes(SITE_HEADING));
  const taken = ["index.html", "status.json", "studies"].find(has);
  if (taken && !isOwn)
    throw new Error(
      `${join(out, taken)} isn't the monitor's, and would be replaced: choose another --out, or remove it`,
    );
}

async function waitForLock(out: string, warn: (message: string) => void): Promise<number> {
  for (let waited = 0; waited < LOCK_WAIT; waited += LOCK_RETRY) {
    const lock = openLocked(join(out, OWN_FOLDER, "lock"), (why) =>
      warn(`can't lock ${out} (${why}): see that no second monitor writes there`),
    );
    if (lock !== undefined) return lock;
    if (!waited) warn(`waiting for another pass that writes to ${out}`);
    await sleep(LOCK_RETRY);
  }
  throw new BusyError(`another pass has been writing to ${out} for ${LOCK_WAIT / MINUTE} minutes`);
}

/** Waits until no other pass has the folder. If it can't be had at all, each write throws the reason. */
export async function openOutFolder(
  out: string,
  warn: (message: string) => void,
): Promise<OutFolder> {
  const aside = join(out, OWN_FOLDER, "new");
  let lock: number | undefined;
  let failure: unknown;
  try {
    checkIsFree(out);
    mkdirSync(join(out, OWN_FOLDER), { recursive: true });
    lock = await waitForLock(out, warn);
  } catch (error) {
    if (error instanceof BusyError) throw error;
    failure = error;
  }

  function read(path: string): string | undefined {
    try {
      return readFileSync(join(out, path), "utf8");
    } catch {
      return undefined;
    }
  }

  return {
    read,
    put(files) {
      if (lock === undefined) throw failure;
      const changed = files.filter(([path, text]) => read(path) !== text);
      mkdirSync(aside, { recursive: true });
      try {
        for (const [index, [path, text]] of changed.entries()) {
          mkdirSync(dirname(join(out, path)), { recursive: true });
          writeFileSync(join(aside, `${index}`), text, { flush: true });
        }
        for (const [index, [path]] of changed.entries())
          renameSync(join(aside, `${index}`), join(out, path));
      } finally {
        rmSync(aside, { recursive: true });
      }
    },
    prune(folder, pattern, kept) {
      for (const name of existsSync(join(out, folder)) ? readdirSync(join(out, folder)) : [])
        if (pattern.test(name) && !kept.has(`${folder}/${name}`)) rmSync(join(out, folder, name));
    },
    close() {
      if (lock !== undefined) closeSync(lock);
    },
  };
}
