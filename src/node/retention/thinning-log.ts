/** Writes a data folder's record of what retention has removed. */
import { join } from "node:path";
import { replaceText } from "../collector/rewrite.js";
import { readThinnings, readWholeLog, THINNINGS } from "../data/folder.js";
import { mergedThinnings, type Thinning } from "../data/thinnings.js";

/** A line names the last pass that is in its count, so that one which is taken up again counts once. */
type Line = Thinning & { pass?: string };

function write(folder: string, lines: Line[]): Promise<void> {
  const text = lines.map((line) => `${JSON.stringify(line)}\n`).join("");
  return replaceText(join(folder, THINNINGS), text);
}

export async function countPass(folder: string, pass: string, removed: Thinning[]): Promise<void> {
  const lines = (await readWholeLog(folder, THINNINGS)) as Line[];
  if (!removed.length || lines.some((line) => line.pass === pass)) return;
  const all = mergedThinnings([...(await readThinnings(folder)), ...removed], "add");
  await write(
    folder,
    all.map((each) => ({ ...each, pass })),
  );
}

/** Not while a pass is unfinished. */
export async function raiseThinnings(folder: string, others: Thinning[]): Promise<void> {
  if (others.length)
    await write(folder, mergedThinnings([...(await readThinnings(folder)), ...others], "raise"));
}
