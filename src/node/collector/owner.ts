/** What `sudo` writes into a data folder must stay the collector's, or that could no longer start. */
import { chmodSync, lchownSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { LOCK } from "../data/folder.js";

/** Gives a file that root has made to the collector's user. */
export function giveToCollector(path: string): void {
  if (process.getuid?.() !== 0) return;
  const owner = [join(dirname(path), LOCK), dirname(path)]
    .map((each) => statSync(each, { throwIfNoEntry: false }))
    .find((stats) => stats?.uid);
  if (owner) asFarAsAllowed(() => lchownSync(path, owner.uid, owner.gid));
}

/** Gives a file the owner and the mode of the one that it is about to replace. */
export function makeLike(original: string, path: string): void {
  const stats = statSync(original, { throwIfNoEntry: false });
  if (!stats) return giveToCollector(path);
  asFarAsAllowed(() => chmodSync(path, stats.mode));
  asFarAsAllowed(() => lchownSync(path, stats.uid, stats.gid));
}

/** Only root may give a file away, and some file systems have no owners. An erasure goes on regardless. */
function asFarAsAllowed(change: () => void): void {
  try {
    change();
  } catch (error) {
    if (!["EPERM", "ENOTSUP", "EINVAL"].includes((error as NodeJS.ErrnoException).code!))
      throw error;
  }
}
