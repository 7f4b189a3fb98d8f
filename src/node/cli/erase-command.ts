import { InvalidArgumentError, type Command } from "commander";
import { toTimestamp } from "../../core/base/time.js";
import { erasureOfFiles } from "../collector/forget-files.js";
import { erasureOfRows } from "../collector/forget-rows.js";
import type { Criteria } from "../collector/forget.js";
import { printable } from "../printable.js";
import { withStoreOptions, type StoreOptions } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";

function isoDate(text: string): number {
  const time = toTimestamp(text.trim());
  if (Number.isNaN(time))
    throw new InvalidArgumentError("It must be like 2027-01-31, or 2027-01-31T12:00Z.");
  return time;
}

async function erase({
  data,
  databaseUrl,
  yes,
  ...criteria
}: StoreOptions & Criteria & { yes?: boolean }): Promise<void> {
  if (!Object.keys(criteria).length)
    throw new UsageError("erase needs --study, --client, --participant or --before");
  const erasure = await (databaseUrl
    ? erasureOfRows(databaseUrl, criteria, complain)
    : erasureOfFiles(data!, criteria, complain));
  try {
    const { found } = erasure;
    for (const [study, count] of found)
      say(`To remove from "${printable(study)}": ${count} ${count === 1 ? "ping" : "pings"}`);
    if (!found.size) say("No ping fits.");
    if (!yes && found.size)
      throw new Error("nothing was removed: add --yes to remove these for good");
    if (yes) await erasure.run();
    if (found.size) say("Removed.");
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
    .option("--yes", "remove them; without it, only say what would go")
    .action(erase);
}
