/** `backup`: a data folder with all that a store has. */
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { syncFolder } from "../collector/append-log.js";
import { fileStore } from "../collector/file-store.js";
import type { Source } from "../data/source.js";
import { copy, type Copied } from "./copy.js";

/** The folder appears whole, or not at all. */
export async function backUp(
  source: Source,
  out: string,
  warn: (message: string) => void,
): Promise<Copied> {
  if (existsSync(out)) throw new Error(`${out} exists: give each backup a new folder`);
  const folder = resolve(out);
  mkdirSync(dirname(folder), { recursive: true });
  const unfinished = mkdtempSync(`${folder}.unfinished-`);
  try {
    const store = await fileStore(unfinished, warn);
    const copied = await copy(source, store).finally(store.close);
    renameSync(unfinished, folder);
    await syncFolder(dirname(folder));
    return copied;
  } finally {
    rmSync(unfinished, { recursive: true, force: true });
  }
}
