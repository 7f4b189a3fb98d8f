/** Keeps a second writer out of a data folder. The kernel holds the lock, and ends it with the process. */
import { closeSync, fstatSync, ftruncateSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import { LOCK } from "../data/folder.js";
import { openLocked } from "../file-lock.js";
import { giveToCollector } from "./owner.js";

export interface FolderLock {
  /** Locks anew if the file has been removed, and throws if another has got in meanwhile. */
  confirm(): void;
  release(): void;
}

/** Whether the file that is open is still the one at its path. */
export function isStillAt(path: string, file: number): boolean {
  const [there, open] = [statSync(path, { throwIfNoEntry: false }), fstatSync(file)];
  return there?.ino === open.ino && there.dev === open.dev;
}

function lock(folder: string, path: string, warn: (message: string) => void): number {
  const file = openLocked(path, (why) =>
    warn(`can't lock ${folder} (${why}): see that no second collector uses it`),
  );
  if (file === undefined)
    throw new Error(
      `another process is collecting into ${folder}: stop it, or share a --database-url`,
    );
  giveToCollector(path);
  try {
    ftruncateSync(file);
    writeSync(file, `${process.pid}\n`);
  } catch {
    // The number is only for people, and a full disk must not keep the collector from starting.
  }
  return file;
}

export function lockFolder(folder: string, warn: (message: string) => void): FolderLock {
  const path = join(folder, LOCK);
  let file = lock(folder, path, warn);
  return {
    confirm() {
      if (isStillAt(path, file)) return;
      const old = file;
      file = lock(folder, path, warn);
      closeSync(old);
    },
    release() {
      // Not removed: a process that is about to lock it would lock a file that is gone.
      ftruncateSync(file);
      closeSync(file);
    },
  };
}
