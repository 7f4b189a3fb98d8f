/** The file at `--config`: reading it, and replacing it unless someone else just has. */
import { randomUUID } from "node:crypto";
import {
  chmodSync,
  constants,
  linkSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import type { Entry } from "../../core/config-studies/config-entry.js";
import type { Config } from "../../core/flags/signed-config.js";
import { syncFolder } from "../collector/append-log.js";
import { makeLike } from "../collector/owner.js";
import { readPublished, type PublishedConfig } from "../data/published-config.js";
import { marksOf, type Marks } from "../signing/marks.js";
import { runningStudies } from "../signing/outlook.js";
import { understoodPart } from "../signing/understood.js";

export interface LiveConfig extends PublishedConfig, Marks {
  flags: NonNullable<Config["flags"]>;
  entries: Map<string, Entry>;
  /** The entries that are neither revoked nor past their date. */
  running: Map<string, Entry>;
}

export async function readLiveConfig(path: string, now: number): Promise<LiveConfig> {
  const published = await readPublished(path);
  const config = understoodPart(published.payload);
  return {
    ...published,
    ...marksOf(published.text),
    flags: config.flags ?? {},
    entries: new Map(Object.entries(config.studies ?? {})),
    running: runningStudies(config, now),
  };
}

/** Gives `work` the file that a link at `path` leads to, and a free name beside that. */
function beside<T>(path: string, work: (target: string, spare: string) => T): T {
  const target = realpathSync(path);
  const spare = join(dirname(target), `.${randomUUID()}.monitor`);
  try {
    return work(target, spare);
  } finally {
    rmSync(spare, { force: true });
  }
}

/** No rename replaces such a file, which containers often have. A hard link can't leave a mount either. */
function isMountedAlone(path: string): boolean {
  return beside(path, (target, spare) => {
    try {
      linkSync(target, spare);
      return false;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === "EXDEV";
    }
  });
}

/** Throws where `replaceIfUnchanged` would, as far as that shows with nothing replaced. */
export function checkReplaceable(path: string, { bytes }: LiveConfig): void {
  beside(path, (_, spare) => writeFileSync(spare, bytes));
  const folder = dirname(realpathSync(path));
  const [file, around] = [statSync(path), statSync(folder)];
  const isSticky = around.mode & 0o1000;
  if (isSticky && ![0, file.uid, around.uid].includes(process.getuid?.() ?? 0))
    throw new Error(`${folder} is sticky, and the file is another user's`);
  if (isMountedAlone(path)) throw new Error(`${path} is mounted by itself: mount its folder`);
}

/** Only root can keep a file's owner. A group that may replace it anyway may then write it, so that the owner's `cp` still works. */
function leaveWritable(original: string, copy: string): void {
  const [was, is, folder] = [statSync(original), statSync(copy), statSync(dirname(copy))];
  if (is.uid !== was.uid && is.gid === folder.gid && folder.mode & constants.S_IWGRP)
    chmodSync(copy, is.mode | constants.S_IWGRP);
}

/** Leaves the file alone if it is no longer the one that was read. */
export async function replaceIfUnchanged(
  path: string,
  live: LiveConfig,
  bytes: Buffer,
): Promise<void> {
  beside(path, (target, spare) => {
    writeFileSync(spare, bytes, { flush: true });
    makeLike(target, spare);
    leaveWritable(target, spare);
    // Nothing may come between this look and the rename.
    if (readFileSync(path).equals(live.bytes)) renameSync(spare, target);
  });
  await syncFolder(dirname(realpathSync(path)));
}
