import { InvalidArgumentError, Option, type Command } from "commander";
import { existsSync } from "node:fs";
import { toTimestamp } from "../../core/base/time.js";
import { EVERY_STUDY } from "../data/stored-ping.js";
import { erasureOfFiles } from "../erasure/forget-files.js";
import { erasureOfRows } from "../erasure/forget-rows.js";
import { isWithdrawal, type Criteria, type Erasure } from "../erasure/forget.js";
import { printable } from "../printable.js";
import { daysAgo, MAX_DAYS } from "../retention/retention-schedule.js";
import { numberIn, withStoreOptions, type StoreOptions } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";
import { withProgress } from "../progress-line.js";
import { requireJournalOutside } from "./stores.js";

interface Options extends StoreOptions, Omit<Criteria, "inactiveBefore"> {
  inactiveDays?: number;
  journal?: string;
  yes?: boolean;
}

function isoDate(text: string): number {
  const time = toTimestamp(text.trim());
  if (Number.isNaN(time))
    throw new InvalidArgumentError("It must be like 2027-01-31, or 2027-01-31T12:00Z.");
  return time;
}

function warnOfGaps(
  criteria: Criteria,
  journal: string | undefined,
  { usualJournal }: Erasure,
): void {
  if (criteria.participant !== undefined)
    complain(
      "--participant can't find a client whose `installed` ping is gone, as after --before or retention, so a restore may bring that one back: " +
        "run this on each backup too, with --data BACKUP and the --journal, or erase it by --client",
    );
  if (!usualJournal || !isWithdrawal(criteria)) return;
  const risk = "if the store is lost, a restore may bring this person back";
  if (!journal)
    complain(
      `this store has been used with the journal ${usualJournal}, and no --journal is given: ${risk}`,
    );
  else if (!existsSync(journal))
    complain(
      `${journal} is a new journal, and this store has been used with ${usualJournal}: ${risk}`,
    );
}

/** What the withdrawals cover, for when no ping shows it. */
function describeLeaving({ leaving }: Erasure): string {
  const { study } = leaving[0]!;
  const who = leaving.length === 1 ? "the client" : `${leaving.length} clients`;
  return `withdrawal of ${who} from ${study === EVERY_STUDY ? "every study" : `"${printable(study)}"`}`;
}

async function erase(options: Options): Promise<void> {
  const { data, databaseUrl, journal, yes, inactiveDays, ...given } = options;
  if (!Object.keys(given).length && inactiveDays === undefined)
    throw new UsageError(
      "erase needs --study, --client, --participant, --before or --inactive-days",
    );
  if (journal === "") throw new UsageError("--journal needs a file's name");
  requireJournalOutside(data, journal);
  const criteria: Criteria = { ...given, inactiveBefore: inactiveDays && daysAgo(inactiveDays) };
  const erasure = await withProgress("Searching", (onProgress) =>
    databaseUrl
      ? erasureOfRows(databaseUrl, criteria, complain, onProgress)
      : erasureOfFiles(data!, criteria, complain, onProgress),
  );
  try {
    const { found, leaving } = erasure;
    warnOfGaps(criteria, journal, erasure);
    for (const [study, count] of found)
      say(`To remove from "${printable(study)}": ${count} ${count === 1 ? "ping" : "pings"}`);
    if (!found.size) say("No ping fits.");
    if (!yes && found.size)
      throw new Error("nothing was removed: add --yes to remove these for good");
    if (yes) await withProgress("Erasing", (onProgress) => erasure.run(journal, onProgress));
    if (found.size) say("Removed.");
    else if (leaving.length)
      say(`${yes ? "Recorded" : "Add --yes to record"} the ${describeLeaving(erasure)}.`);
  } finally {
    await erasure.close();
  }
}

export function addErase(program: Command): void {
  withStoreOptions(
    program.command("erase").description("remove stored pings that fit all of the options"),
  )
    .option("--study <name>", "those of this study")
    .option("--client <id>", "those of this client", (id) => id.trim())
    .option("--participant <id>", "those of every client that has this participantId", (id) =>
      id.trim(),
    )
    .option("--before <date>", "those received before this ISO date", isoDate)
    .addOption(
      new Option(
        "--inactive-days <n>",
        "all of a client's in a study, if the last came this long ago",
      )
        .argParser(numberIn(1, MAX_DAYS, true))
        .conflicts(["client", "participant", "before"]),
    )
    .option("--journal <file>", "the collector's journal, which gets the withdrawals first")
    .option("--yes", "remove them; without it, only say what would go")
    .action(erase);
}
