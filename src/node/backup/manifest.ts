/** A backup's manifest, which is written last and says what a whole backup has. */
import { createHash } from "node:crypto";
import { basename, join, resolve } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import type { OnProgress } from "../progress-line.js";
import { replaceText } from "../collector/rewrite.js";
import {
  DESCRIPTION,
  MANIFEST,
  pingFiles,
  plainOrGzipped,
  readWholeJson,
  THINNINGS,
  WITHDRAWAL_COUNTS,
  WITHDRAWALS,
} from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { readDescription, type StoreIdentity } from "../data/store-identity.js";
import { isUnfinished } from "./unfinished.js";

const BACKUP_FORMAT = 2;

interface FileSum {
  /** Without `.gz`. */
  name: string;
  lines: number;
  sha256: string;
}

export interface Manifest {
  format: number;
  madeAt: string;
  /** The store that it was made of. */
  store: StoreIdentity;
  pings: number;
  withdrawals: number;
  files: FileSum[];
}

/** Of the lines and not the bytes, so that gzip, another encoding or other line ends change nothing. */
async function sumOf(path: string, onLines: (count: number) => void): Promise<FileSum> {
  const hash = createHash("sha256");
  let count = 0;
  for await (const block of readBlocks(path)) {
    const lines = block
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
    if (lines.length) hash.update(`${lines.join("\n")}\n`);
    count += lines.length;
    onLines(lines.length);
  }
  return { name: basename(path).replace(/\.gz$/i, ""), lines: count, sha256: hash.digest("hex") };
}

/** Of every file that a restore reads. */
async function sumsIn(
  folder: string,
  onProgress?: OnProgress,
): Promise<Pick<Manifest, "pings" | "withdrawals" | "files">> {
  const files: FileSum[] = [];
  const paths = pingFiles(folder);
  let [pings, withdrawals] = [0, 0];
  for (const [index, path] of paths.entries()) {
    const onLines = (count: number): void => {
      pings += count;
      onProgress?.(index / paths.length, pings);
    };
    files.push(await sumOf(path, onLines));
  }
  for (const name of [WITHDRAWALS, WITHDRAWAL_COUNTS, THINNINGS])
    for (const path of plainOrGzipped(folder, name))
      files.push(await sumOf(path, (count) => (withdrawals += name === WITHDRAWALS ? count : 0)));
  return { pings, withdrawals, files };
}

export async function writeManifest(
  folder: string,
  { madeAt, store }: Pick<Manifest, "madeAt" | "store">,
  onProgress?: OnProgress,
): Promise<void> {
  const sums = await sumsIn(folder, onProgress);
  const manifest: Manifest = { format: BACKUP_FORMAT, madeAt, store, ...sums };
  await replaceText(join(folder, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);
}

function firstDifference(listed: FileSum[], found: FileSum[]): string | undefined {
  const isAmong = (sums: FileSum[], { name, sha256 }: FileSum): boolean =>
    sums.some((each) => each.name === name && each.sha256 === sha256);
  const stranger = found.find((file) => !isAmong(listed, file));
  if (stranger) {
    const lines = listed.find(({ name }) => name === stranger.name)?.lines;
    if (lines === undefined) return `${stranger.name} isn't in its manifest`;
    return lines === stranger.lines
      ? `${stranger.name} doesn't match its checksum`
      : `${stranger.name} has ${stranger.lines} lines, and should have ${lines}`;
  }
  const missing = listed.find((file) => !isAmong(found, file));
  return missing && `${missing.name} is missing`;
}

/** A store may have another file of the manifest's name, such as an add-on's. */
export async function isBackupFolder(folder: string): Promise<boolean> {
  const { id, isBackup } = await readDescription(folder);
  return !id && !!(isBackup || (await readWholeJson(folder, MANIFEST))?.madeAt);
}

export interface Inspection {
  /** Undefined for a folder that never had one, or has lost it. */
  manifest?: Manifest;
  /** Why it isn't a whole backup, if it is one. */
  fault?: string;
}

/** With these two damaged, nothing else shows that a folder is a backup. */
async function damagedRecordIn(folder: string): Promise<string | undefined> {
  if ((await readDescription(folder)).id) return undefined;
  for (const name of [MANIFEST, DESCRIPTION])
    if (plainOrGzipped(folder, name).length && !(await readWholeJson(folder, name)))
      return `${name} is damaged`;
  return undefined;
}

export async function inspectBackup(folder: string, onProgress?: OnProgress): Promise<Inspection> {
  if (!(await isBackupFolder(folder)))
    return {
      fault: isUnfinished(resolve(folder))
        ? "it was never finished"
        : await damagedRecordIn(folder),
    };
  if (!plainOrGzipped(folder, MANIFEST).length) return { fault: `${MANIFEST} is missing` };
  const manifest = (await readWholeJson(folder, MANIFEST)) as Manifest | undefined;
  if (manifest && manifest.format > BACKUP_FORMAT)
    throw new Error(`${folder} is a backup of format ${manifest.format}: update webext-study`);
  if (!manifest?.store || !Array.isArray(manifest.files) || !manifest.files.every(Boolean))
    return { fault: `${MANIFEST} is damaged` };
  const { files } = await sumsIn(folder, onProgress);
  return { manifest, fault: firstDifference(manifest.files, files) };
}

export const notWhole = (folder: string, fault: string): Error =>
  new Error(
    `${folder} isn't a whole backup: ${fault}. Use another one, or take what is left with restore --allow-damaged, ` +
      "as after an erase in it that was broken off or run by an older version",
  );

/** Rejects for a backup that isn't whole. Undefined for a folder that never had a manifest. */
export async function checkManifest(folder: string): Promise<Manifest | undefined> {
  const { manifest, fault } = await inspectBackup(folder);
  if (fault) throw notWhole(folder, fault);
  return manifest;
}

/** Keeps a whole backup whole through an erasure, and a damaged one damaged. */
export async function keepingManifest(
  folder: string,
  warn: (message: string) => void,
  erase: () => Promise<void>,
): Promise<void> {
  const manifest = await checkManifest(folder).catch((error: unknown) => warn(messageOf(error)));
  await erase().finally(() => manifest && writeManifest(folder, manifest));
}
