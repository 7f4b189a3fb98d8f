/** The journal's file: withdrawals, and marks that say which stores it has all the withdrawals of. */
import { existsSync, statSync } from "node:fs";
import { appendFile, mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { objectOn, readJournal, withdrawalIn } from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { lacking, type Withdrawal } from "../data/stored-ping.js";
import { syncFolder } from "./append-log.js";
import { giveToCollector } from "./owner.js";
import { makeAppendable } from "./rewrite.js";

/**
 * A mark follows this on its line. Collectors that know only version 1 may share the file: they skip
 * such a line as a torn one, and would refuse the file, or adopt a withdrawal, for any plain JSON.
 */
const BEFORE_MARK = '{"study":null} ';
/** A file that still has these last bytes where they were has only been added to. */
const ANCHOR_BYTES = 4096;

export interface Mark {
  /** An ISO time. */
  at: string;
  /** The id of a store. The mark that begins a journal has none. */
  store?: string;
}

export interface JournalContent {
  withdrawals: Withdrawal[];
  marks: Mark[];
  /** How many of the withdrawals come before any mark, as an older version wrote them. */
  unmarked: number;
}

const markLine = (store?: string): string =>
  BEFORE_MARK + JSON.stringify({ journal: 2, at: new Date().toISOString(), store });

function addLines(content: JournalContent, text: string): JournalContent {
  for (const line of text.split("\n").map((each) => each.trim())) {
    const isMark = line.startsWith(BEFORE_MARK);
    const value = objectOn(isMark ? line.slice(BEFORE_MARK.length) : line);
    if (!value) continue;
    if (isMark) content.marks.push(value as unknown as Mark);
    else content.withdrawals.push(withdrawalIn(value));
    if (!content.marks.length) content.unmarked++;
  }
  return content;
}

const nothing = (): JournalContent => ({ withdrawals: [], marks: [], unmarked: 0 });

export async function readWholeJournal(path: string): Promise<JournalContent> {
  // It refuses a file that is something else.
  await readJournal(path);
  const content = nothing();
  for await (const block of readBlocks(path)) addLines(content, block);
  return content;
}

async function bytesOf(path: string, start: number, end: number): Promise<Buffer> {
  const file = await open(path);
  const buffer = Buffer.alloc(Math.max(0, end - start));
  const { bytesRead } = await file
    .read(buffer, 0, buffer.length, start)
    .finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

/** Returns the function that reads what has been added since its last call, or all of a replaced file. */
export function followJournal(path: string): () => Promise<JournalContent & { isWhole: boolean }> {
  let last: { ino: number; start: number; anchor: Buffer } | undefined;

  async function addedText(ino: number, size: number): Promise<string | undefined> {
    if (last?.ino !== ino) return undefined;
    const { start, anchor } = last;
    const bytes = await bytesOf(path, start, size);
    if (!bytes.subarray(0, anchor.length).equals(anchor)) return undefined;
    // From the start of a line, since the last one may have been half written.
    return bytes.toString("utf8", anchor.lastIndexOf("\n") + 1);
  }

  return async () => {
    const { ino, size } = statSync(path);
    const start = Math.max(0, size - ANCHOR_BYTES);
    const anchor = await bytesOf(path, start, size);
    const added = await addedText(ino, size);
    const content = added === undefined ? await readWholeJournal(path) : addLines(nothing(), added);
    last = { ino, start, anchor };
    return { ...content, isWhole: added === undefined };
  };
}

/**
 * Nothing is ever cut off, so collectors may share the file.
 * @param store The id of a store all of whose withdrawals the journal has with these.
 */
export async function appendToJournal(
  path: string,
  entries: Withdrawal[],
  store?: string,
): Promise<void> {
  try {
    const isNew = !existsSync(path);
    await mkdir(dirname(path), { recursive: true });
    await makeAppendable(path);
    const file = await open(path, "a", 0o600);
    try {
      if (isNew) giveToCollector(path);
      const lines = [
        ...((await file.stat()).size ? [] : [markLine()]),
        ...entries.map(({ study, participant }) => JSON.stringify({ study, participant })),
        ...(store ? [markLine(store)] : []),
      ];
      // The first line feed ends any line that a kill has torn.
      if (lines.length) await appendFile(file, `\n${lines.join("\n")}\n`);
      await file.datasync();
    } finally {
      await file.close();
    }
    await syncFolder(dirname(path));
  } catch (cause) {
    throw new Error(`can't write the journal: ${messageOf(cause)}`, { cause });
  }
}

/** Appends those that the journal lacks. */
export async function completeJournal(
  path: string,
  withdrawals: Withdrawal[],
  store?: string,
): Promise<void> {
  const noted = existsSync(path) ? await readJournal(path) : [];
  await appendToJournal(path, lacking(noted, withdrawals), store);
}
