import type { Command } from "commander";
import { existsSync, statSync } from "node:fs";
import { backUp } from "../backup/backup.js";
import type { Copied } from "../backup/copy.js";
import { restore } from "../backup/restore.js";
import { folderSource, readJournal, snapshotOf } from "../data/folder.js";
import { withStoreOptions, type StoreOptions } from "./arguments.js";
import { complain, say } from "./output.js";
import { openSource, openStore } from "./stores.js";

function sayCopied(verb: string, { pings, erased, badLines }: Copied): void {
  if (badLines) complain(`lines that aren't pings, and were left out: ${badLines}`);
  say(`Pings ${verb}: ${pings}. Left out, of people who have withdrawn: ${erased}.`);
}

async function runBackup(options: StoreOptions & { out: string }): Promise<void> {
  const source = await openSource(options, complain);
  sayCopied("backed up", await backUp(source, options.out, complain).finally(source.close));
}

async function runRestore(
  path: string,
  options: StoreOptions & { journal?: string; force?: boolean },
): Promise<void> {
  for (const each of [path, options.journal])
    if (each !== undefined && !existsSync(each)) throw new Error(`${each} doesn't exist`);
  const snapshot = snapshotOf(path);
  if (!snapshot.folder || !snapshot.files.length)
    throw new Error(
      `${path} isn't a folder with pings: name one that "webext-study backup" has made`,
    );
  const backup = folderSource(snapshot, complain);
  const backedUpAt = Math.max(...snapshot.files.map((file) => statSync(file.path).mtimeMs));
  const journal = options.journal
    ? {
        withdrawals: await readJournal(options.journal),
        madeAt: statSync(options.journal).birthtimeMs,
      }
    : undefined;
  const store = await openStore(options, complain);
  try {
    const present = await openSource(options);
    const force = !!options.force;
    sayCopied(
      "restored",
      await restore({ backup, store, present, journal, backedUpAt, force }).finally(present.close),
    );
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
    .action(runRestore);
}
