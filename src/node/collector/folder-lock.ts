/** Keeps a second writer out of a data folder. The kernel holds the lock, and ends it with the process. */
import { spawnSync } from "node:child_process";
import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  openSync,
  statSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { LOCK } from "../data/folder.js";
import { giveToCollector } from "./owner.js";

/** Where `open` itself can lock: O_EXLOCK on macOS, and no sharing on Windows. */
const LOCK_AT_OPEN: Partial<Record<NodeJS.Platform, number>> = {
  darwin: 0x20 | constants.O_NONBLOCK,
  win32: 0x10000000,
};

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
  const taken = new Error(
    `another process is collecting into ${folder}: stop it, or share a --database-url`,
  );
  const flag = LOCK_AT_OPEN[process.platform];
  let file: number;
  try {
    file = openSync(path, constants.O_RDWR | constants.O_CREAT | (flag ?? 0));
  } catch (error) {
    throw ["EAGAIN", "EBUSY"].includes((error as NodeJS.ErrnoException).code!) ? taken : error;
  }
  giveToCollector(path);
  if (!flag) {
    // Node has no flock. A lock belongs to the open file, so it outlives the program that takes it.
    const { status, error } = spawnSync("flock", ["-n", "3"], {
      stdio: ["ignore", "ignore", "ignore", file],
    });
    if (status === 1) {
      closeSync(file);
      throw taken;
    }
    if (status !== 0)
      warn(
        `can't lock ${folder} (${error?.message ?? "flock failed"}): see that no second collector uses it`,
      );
  }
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
