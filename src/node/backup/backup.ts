/** `backup`: a data folder with all that a store has. */
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { OnProgress } from "../progress-line.js";
import { syncFolder } from "../collector/append-log.js";
import { fileStore } from "../collector/file-store.js";
import { copy, type Copied } from "./copy.js";
import { writeManifest } from "./manifest.js";
import type { Original } from "./original.js";
import { inUnfinishedFolder, removeAbandoned } from "./unfinished.js";

export interface BackupOptions {
  openOriginal(): Promise<Original>;
  out: string;
  warn(message: string): void;
  onCopying?: OnProgress;
  onSumming?: OnProgress;
}

/** Undefined if the copy may have a part of a client. */
async function fill(
  folder: string,
  { source, identity, wasThinned }: Original,
  { warn, onCopying, onSumming }: BackupOptions,
): Promise<Copied | undefined> {
  const madeAt = new Date().toISOString();
  const store = await fileStore(folder, warn, "backup");
  try {
    const copied = await copy(source, store, { onProgress: onCopying });
    if (await wasThinned()) return undefined;
    await writeManifest(folder, { madeAt, store: identity }, onSumming);
    return copied;
  } finally {
    await store.close();
  }
}

/** The folder appears whole, or not at all. */
export async function backUp(options: BackupOptions): Promise<Copied> {
  const { out, warn } = options;
  if (existsSync(out)) throw new Error(`${out} exists: give each backup a new folder`);
  const target = resolve(out);
  async function attempt(original: Original): Promise<Copied | undefined> {
    mkdirSync(dirname(target), { recursive: true });
    removeAbandoned(dirname(target), warn);
    return inUnfinishedFolder(target, async (folder) => {
      const copied = await fill(folder, original, options);
      if (copied) renameSync(folder, target);
      return copied;
    });
  }
  for (;;) {
    const original = await options.openOriginal();
    const copied = await attempt(original).finally(original.source.close);
    if (copied) return syncFolder(dirname(target)).then(() => copied);
    warn("retention has begun to remove clients during the backup: starting again");
  }
}
