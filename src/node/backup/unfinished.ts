/** The folder that a backup is written in. It has personal data, so it must not be left behind. */
import { closeSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { LOCK, MANIFEST } from "../data/folder.js";
import { openLocked } from "../file-lock.js";

const SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;

export const isUnfinished = (path: string): boolean => /\.unfinished-[0-9a-z]{6}$/i.test(path);

// A write that is under way may add a file meanwhile.
const remove = (folder: string): void =>
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });

/** A backup locks its folder before it writes anything else, and until it has written its manifest. */
function isAbandoned(folder: string): boolean {
  const names = readdirSync(folder);
  if (names.every((name) => name === LOCK)) return false;
  const lock = join(folder, LOCK);
  // One that has given up its lock, which empties the file, is about to be renamed.
  if (names.includes(MANIFEST) && !statSync(lock, { throwIfNoEntry: false })?.size) return false;
  let whyUnlocked: string | undefined;
  const file = openLocked(lock, (why) => (whyUnlocked = why));
  if (file === undefined) return false;
  closeSync(file);
  if (whyUnlocked) throw new Error(`can't tell whether it is still running (${whyUnlocked})`);
  return true;
}

/** Removes what killed backups have left in this folder. */
export function removeAbandoned(parent: string, warn: (message: string) => void): void {
  for (const entry of readdirSync(parent, { withFileTypes: true })) {
    const folder = join(parent, entry.name);
    try {
      if (!entry.isDirectory() || !isUnfinished(folder) || !isAbandoned(folder)) continue;
      remove(folder);
      warn(`removed ${folder}, which an earlier backup left unfinished`);
    } catch (error) {
      // Another backup has just renamed or removed it.
      if ((error as NodeJS.ErrnoException).code !== "ENOENT")
        warn(`left the unfinished backup ${folder}: ${messageOf(error)}`);
    }
  }
}

/** Gives the work a new folder beside `target`, which is gone after it unless the work renames it. */
export async function inUnfinishedFolder<T>(
  target: string,
  work: (folder: string) => Promise<T>,
): Promise<T> {
  function cleanUp(): void {
    remove(folder);
    for (const signal of SIGNALS) process.off(signal, dieOf);
  }
  function dieOf(signal: NodeJS.Signals): void {
    cleanUp();
    process.kill(process.pid, signal);
    // The first process of a container doesn't die of a signal that it has no handler for.
    process.exit(1);
  }
  for (const signal of SIGNALS) process.on(signal, dieOf);
  const folder = mkdtempSync(`${target}.unfinished-`);
  return work(folder).finally(cleanUp);
}
