/** Finds the parts that `report --summaries` is given. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readBlocks } from "../../data/lines.js";
import type { Snapshot } from "../../data/source.js";
import { LIST_OF_PARTS } from "./part-format.js";
import { notWhole } from "./read-parts.js";

async function linesOf(path: string): Promise<string[]> {
  const lines: string[] = [];
  for await (const block of readBlocks(path)) lines.push(...block.split("\n"));
  return lines.map((line) => line.trim()).filter(Boolean);
}

/** A part may have been gzipped since it was listed. */
async function listedIn(folder: string): Promise<string[]> {
  const list = join(folder, LIST_OF_PARTS);
  return [...new Set(await linesOf(list))].map((name) => {
    const path = [join(folder, name), join(folder, `${name}.gz`)].find(existsSync);
    if (path) return path;
    throw new Error(
      `${join(folder, name)} is missing, and ${list} lists it: see that the job has finished, and that all of its files are here`,
    );
  });
}

async function partsIn(folder: string): Promise<string[]> {
  if (existsSync(join(folder, LIST_OF_PARTS))) return listedIn(folder);
  const names = readdirSync(folder);
  if (names.includes("_SUCCESS") || names.includes("_temporary"))
    throw new Error(
      `${folder} is a job's output, but lacks ${LIST_OF_PARTS}, so a missing part would go unnoticed: copy that too`,
    );
  return names
    .filter((name) => !/^[._]/.test(name))
    .sort()
    .map((name) => join(folder, name));
}

/** `fold` writes two lines even for no pings, so an empty file is what a failed one has left. */
async function checkHasText(path: string): Promise<void> {
  for await (const block of readBlocks(path)) if (block.trim()) return;
  throw notWhole(path);
}

/** @param path A folder of parts, or one file of them. */
export async function findParts(path: string): Promise<Snapshot> {
  if (!existsSync(path)) throw new Error(`${path} doesn't exist: name the folder of summaries`);
  const paths = statSync(path).isDirectory() ? await partsIn(path) : [path];
  if (!paths.length) throw new Error(`${path} has no summaries`);
  for (const each of paths) {
    if (!statSync(each).isFile())
      throw new Error(`${each} isn't a file: put the parts side by side in one folder`);
    await checkHasText(each);
  }
  return {
    folder: undefined,
    files: paths.map((each) => ({ path: each, size: statSync(each).size })),
  };
}
