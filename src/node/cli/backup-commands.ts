import type { Command } from "commander";
import { existsSync, realpathSync } from "node:fs";
import { messageOf } from "../../core/base/errors.js";
import { backUp } from "../backup/backup.js";
import type { Copied } from "../backup/copy.js";
import { isBackupFolder } from "../backup/manifest.js";
import { originalFiles, originalRows } from "../backup/original.js";
import { presentFiles, presentRows } from "../backup/present.js";
import { requireLaterWithdrawals } from "../backup/restore-guard.js";
import { openBackup, restore } from "../backup/restore.js";
import { readWholeJournal } from "../collector/journal-file.js";
import { takeAsJournal } from "../collector/journal.js";
import { withStoreOptions, type StoreOptions } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";
import { withProgress } from "../progress-line.js";
import { isInside, openSource, openStore } from "./stores.js";

function sayCopied(verb: string, { pings, erased, badLines }: Copied): void {
  if (badLines) complain(`lines that aren't pings, and were left out: ${badLines}`);
  say(`Pings ${verb}: ${pings}. Left out, of people who have withdrawn: ${erased}.`);
}

async function runBackup({
  data,
  databaseUrl,
  out,
}: StoreOptions & { out: string }): Promise<void> {
  const copied = await withProgress("Backing up", (onCopying) =>
    withProgress("Writing the manifest", (onSumming) =>
      backUp({
        openOriginal: () =>
          databaseUrl ? originalRows(databaseUrl) : originalFiles(data!, complain),
        out,
        warn: complain,
        onCopying,
        onSumming,
      }),
    ),
  );
  sayCopied("backed up", copied);
}

async function runRestore(
  path: string,
  options: StoreOptions & { journal?: string; force?: boolean; allowDamaged?: boolean },
): Promise<void> {
  const { data, databaseUrl, journal: journalPath, force, allowDamaged } = options;
  for (const each of [path, journalPath])
    if (each !== undefined && !existsSync(each)) throw new Error(`${each} doesn't exist`);
  if (data && existsSync(data) && realpathSync(data) === realpathSync(path))
    throw new UsageError("--data is the backup itself: name the store to restore into");
  if (data && (await isBackupFolder(data)))
    throw new UsageError(
      `--data ${data} is a backup: name the backup first, and with --data the store to restore into`,
    );
  if (journalPath && !force && isInside(path, journalPath))
    throw new UsageError(
      "--journal is a file of the backup, which can't know who withdrew later: name the collector's",
    );
  const backup = await withProgress("Checking the backup", (onProgress) =>
    openBackup(path, { allowDamaged, warn: complain, onProgress }),
  );
  const journal = journalPath ? await readWholeJournal(journalPath) : undefined;
  // Before the store is opened for writing, which makes or migrates it.
  if (!force)
    await requireLaterWithdrawals(
      backup,
      journal,
      () => (databaseUrl ? presentRows(databaseUrl) : presentFiles(data!)),
      complain,
    );
  const store = await openStore(options, complain);
  try {
    const openPresent = (): ReturnType<typeof openSource> => openSource(options);
    const copied = await withProgress("Restoring", (onProgress) =>
      restore({ backup, store, openPresent, journal, onProgress }),
    );
    // A mark would spoil a backup's or a store's own log.
    if (journalPath && ![path, data].some((folder) => folder && isInside(folder, journalPath)))
      await takeAsJournal(store, journalPath).catch((error: unknown) =>
        complain(
          `the journal doesn't know this store until a collector has run with both: ${messageOf(error)}`,
        ),
      );
    sayCopied("restored", copied);
  } finally {
    await store.close();
  }
}

export function addBackup(program: Command): void {
  withStoreOptions(
    program.command("backup").description("copy a store, also while it is collecting"),
  )
    .requiredOption("--out <dir>", "a new folder for the copy")
    .action(runBackup);
}

export function addRestore(program: Command): void {
  withStoreOptions(
    program
      .command("restore")
      .description("add a backup's pings to a store, but for those of people who have withdrawn")
      .argument("<backup>", "a folder from backup, or a copy of a data folder"),
  )
    .option("--journal <file>", "the collector's journal of withdrawals")
    .option("--force", "restore though later withdrawals can't be known")
    .option("--allow-damaged", "take what is left of a backup that doesn't match its manifest")
    .action(runRestore);
}
