/** The inventory of a data folder. Only the files that have changed since the last one are read. */
import { statSync } from "node:fs";
import { messageOf } from "../../core/base/errors.js";
import { folderSource, pingFilesAt, readPollCounts, stampOf } from "./folder.js";
import { addedContents, contentsOfLines, type Contents, type Inventory } from "./inventory.js";

export interface IndexedFile extends Contents {
  path: string;
  size: number;
  /** The file is as it was for as long as this is. */
  stamp: string;
  /** What its reading had to get past, such as a gzip file that is cut short. */
  flaws: string[];
}

async function indexFile(path: string, known: IndexedFile | undefined): Promise<IndexedFile> {
  const stats = statSync(path);
  if (!stats.isFile()) throw new Error(`${path} is not a file`);
  const { size } = stats;
  const stamp = stampOf(path);
  if (stamp === known?.stamp) return known;
  const flaws: string[] = [];
  const files = size ? [{ path, size }] : [];
  const source = folderSource({ folder: undefined, files }, (flaw) => flaws.push(flaw));
  return { ...(await contentsOfLines(source.blocks())), path, size, stamp, flaws };
}

/** @param earlier The `index` of an earlier call. */
export async function fileInventory(
  data: string,
  earlier: IndexedFile[],
): Promise<Inventory & { index: IndexedFile[] }> {
  const { folder, paths } = pingFilesAt(data);
  const known = new Map(earlier.map((file) => [file.path, file]));
  const index: IndexedFile[] = [];
  const unread: string[] = [];
  for (const path of paths)
    await indexFile(path, known.get(path)).then(
      (file) => index.push(file),
      (error: unknown) => unread.push(messageOf(error)),
    );
  return {
    ...addedContents(index),
    index,
    unread,
    flaws: index.flatMap(({ flaws }) => flaws),
    sourceOf(wanted) {
      const files = index
        .filter(({ studies }) => studies.some(([name]) => wanted.includes(name)))
        .map(({ path, size }) => ({ path, size }));
      return folderSource({ folder, files });
    },
    pollsSince: async (period) => (folder ? readPollCounts(folder, period) : []),
    close: async () => undefined,
  };
}
