/** `erase` on a data folder. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { keepingManifest } from "../backup/manifest.js";
import type { OnProgress } from "../progress-line.js";
import type { Description } from "../collector/folder-description.js";
import { completeJournal } from "../collector/journal-file.js";
import { openLockedFolder, type LockedFolder } from "../collector/locked-folder.js";
import { isOutOfSpace, rewriteEach } from "../collector/rewrite.js";
import type { Who } from "../collector/store.js";
import {
  folderSource,
  pingFiles,
  readJournal,
  readWithdrawals,
  snapshotOf,
} from "../data/folder.js";
import { requireStore } from "../data/require-store.js";
import type { Block } from "../data/source.js";
import { readDescription, type FolderDescription } from "../data/store-identity.js";
import { lacking, parsePing, withdrawalOf, type Withdrawal } from "../data/stored-ping.js";
import { createThinner } from "../retention/thin-files.js";
import type { Criteria, Erasure } from "./forget.js";
import { select, type Selection } from "./selection.js";

/** A damaged line goes too, if it names all that is to go. */
function isNamedIn(
  line: string,
  { study, client, before }: Criteria,
  { person }: Selection,
): boolean {
  const has = (name?: string): boolean => name === undefined || line.includes(JSON.stringify(name));
  return before === undefined && has(study) && has(client) && (person?.clientIds.some(has) ?? true);
}

async function removeSelected(
  folder: string,
  { withdrawals, checked }: LockedFolder,
  criteria: Criteria,
  selection: Selection,
  onProgress?: OnProgress,
): Promise<void> {
  const { inForce } = withdrawals;
  const paths = pingFiles(folder);
  const pings = [...selection.found.values()].reduce((sum, count) => sum + count, 0);
  function mustGo(line: string): boolean {
    const ping = parsePing(line);
    if (typeof ping === "string") return isNamedIn(line, criteria, selection);
    // An erasure that broke off may have removed the ping that named the person.
    const who = { study: ping.payload.study_name, clientId: ping.clientId };
    return selection.fits(ping) || inForce.has(who);
  }
  let done = 0;
  await rewriteEach(paths, undefined, async (path) => {
    await checked.check(path, { mustGo });
    const share = ++done / paths.length;
    onProgress?.(share, Math.round(share * pings));
  });
  checked.erased = inForce.tally;
  withdrawals.markErased();
  await checked.save();
}

/** A backup's own withdrawals would make any journal look as if it had lasted since then. */
async function owedToJournal(
  folder: string,
  { id, erasedLater }: FolderDescription,
): Promise<Withdrawal[]> {
  const byHand = new Set(erasedLater);
  return (await readWithdrawals(folder)).filter(({ participant }) => id || byHand.has(participant));
}

/** So that `restore` doesn't ask for these withdrawals of a store or a journal that never got them. */
function noteByHand(description: Description, fresh: Who[], hasJournal: boolean): Promise<void> {
  const { id, erasedLater, unjournaled } = description.read();
  const withFresh = (keys: string[] = []): string[] => [
    ...new Set([...keys, ...fresh.map((who) => withdrawalOf(who).participant)]),
  ];
  return description.update({
    erasedLater: id ? undefined : withFresh(erasedLater),
    unjournaled: hasJournal ? unjournaled : withFresh(unjournaled),
  });
}

/** After an erasure that has failed part of the way. */
async function whatHolds(folder: string, leaving: Who[], journal?: string): Promise<string> {
  const hasAll = (record: Withdrawal[]): boolean =>
    !lacking(record, leaving.map(withdrawalOf)).length;
  if (!leaving.length) return "Some of the pings may still be there";
  if (hasAll(await readWithdrawals(folder)))
    return "The withdrawal is recorded, and reports leave those pings out, but some may still be in the files";
  return journal && existsSync(journal) && hasAll(await readJournal(journal))
    ? "Only the journal has the withdrawal, and no ping is erased yet"
    : "The withdrawal isn't recorded, and no ping is erased yet";
}

export async function erasureOfFiles(
  folder: string,
  criteria: Criteria,
  warn: (message: string) => void,
  onSearching?: OnProgress,
): Promise<Erasure> {
  const { study, inactiveBefore } = criteria;
  await requireStore(folder);
  const usualJournal = (await readDescription(folder)).journal;
  const read = (isLast: boolean): AsyncIterable<Block> =>
    folderSource(snapshotOf(folder), isLast ? warn : undefined).blocks();
  const selection = await select(criteria, read, onSearching);
  const { found, leaving } = selection;

  async function runOn(
    locked: LockedFolder,
    journal: string | undefined,
    onProgress?: OnProgress,
  ): Promise<void> {
    const { withdrawals, description, checked } = locked;
    if (journal) {
      await completeJournal(journal, [
        ...(await owedToJournal(folder, description.read())),
        ...leaving.map(withdrawalOf),
      ]);
      await description.update({ journal: usualJournal ?? resolve(journal) });
    }
    const fresh = leaving.filter((who) => !withdrawals.inForce.includes(withdrawalOf(who)));
    await keepingManifest(folder, warn, async () => {
      if (fresh.length) await noteByHand(description, fresh, !!journal);
      if (fresh.length) await withdrawals.add(fresh);
      if (inactiveBefore === undefined)
        return removeSelected(folder, locked, criteria, selection, onProgress);
      const betweenFiles = async (work: () => void): Promise<void> => work();
      const thinner = createThinner({ folder, checked, betweenFiles, warn, onProgress });
      await thinner.removeInactive(inactiveBefore, study);
    });
  }

  async function run(journal: string | undefined, onProgress?: OnProgress): Promise<void> {
    try {
      const locked = await openLockedFolder(folder, "erase", warn);
      await runOn(locked, journal, onProgress).finally(locked.lock.release);
    } catch (cause) {
      if (!isOutOfSpace(cause)) throw cause;
      const state = await whatHolds(folder, leaving, journal);
      throw new Error(
        `the disk of ${folder} is full (${messageOf(cause)}). ${state}: make room, and run this again`,
        { cause },
      );
    }
  }
  return { found, leaving, usualJournal, run, close: async () => undefined };
}
