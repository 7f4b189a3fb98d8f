/** A lock that the kernel holds, and ends with the process. */
import { spawnSync } from "node:child_process";
import { closeSync, constants, openSync } from "node:fs";

/** Where `open` itself can lock: O_EXLOCK on macOS, and no sharing on Windows. */
const LOCK_AT_OPEN: Partial<Record<NodeJS.Platform, number>> = {
  darwin: 0x20 | constants.O_NONBLOCK,
  win32: 0x10000000,
};

/**
 * Opens the file, which stays locked until it is closed. Undefined if another has the lock.
 * @param onUnlocked Hears why this machine can't lock. The file is opened all the same.
 */
export function openLocked(path: string, onUnlocked: (why: string) => void): number | undefined {
  const flag = LOCK_AT_OPEN[process.platform];
  let file: number;
  try {
    file = openSync(path, constants.O_RDWR | constants.O_CREAT | (flag ?? 0));
  } catch (error) {
    if (["EAGAIN", "EBUSY"].includes((error as NodeJS.ErrnoException).code!)) return undefined;
    throw error;
  }
  if (flag) return file;
  // Node has no flock. A lock belongs to the open file, so it outlives the program that takes it.
  const { status, error } = spawnSync("flock", ["-n", "3"], {
    stdio: ["ignore", "ignore", "ignore", file],
  });
  if (status === 1) return void closeSync(file);
  if (status !== 0) onUnlocked(error?.message ?? "flock failed");
  return file;
}
