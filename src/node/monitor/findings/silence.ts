/** A running study whose pings have stopped, or have never come. A report can't see that, as its clock is the last ping. */
import { DAY, HOUR, toTimestamp } from "../../../core/base/time.js";
import { dateAndHour, duration } from "../../report/words.js";
import type { Situation } from "../situation.js";
import type { StudyStatus } from "../study-status.js";
import { quoted, warning, type Finding } from "./finding.js";

/** Pings have stopped after this many times the study's longest recent gap, and after a day at most. */
const GAPS = 3;

function stopped({ name, summary }: StudyStatus, now: number): Finding | undefined {
  const { lastPingAt, longestGap } = summary!;
  const quiet = now - lastPingAt!;
  if (quiet < Math.min(DAY, GAPS * (longestGap ?? DAY))) return undefined;
  const text = `The last came on ${dateAndHour(lastPingAt!)}, ${duration(quiet)} ago, and harm can't be seen without them. See that the collector is up, and takes this study.`;
  return warning(`The pings of ${quoted(name)} have stopped.`, text, name);
}

function neverCame(
  { name, entry, summary }: StudyStatus,
  { guard, memory, now }: Situation,
): Finding | undefined {
  if (!entry || entry.paused || entry.percent === 0) return undefined;
  const since = Math.max(memory.runningSince.get(name)!, toTimestamp(entry.when?.from) || 0);
  if (now - since < Math.max(HOUR, 2 * guard!.live.pollPeriod)) return undefined;
  const cause = summary?.hasOnlyTestingPings
    ? "Only testing pings have come: set removeTestingFlag in the add-on."
    : "See that the collector takes this study, that browsers accept the config, and that a released version has its flags.";
  return warning(
    `${quoted(name)} gets no pings.`,
    `The config has had it running for ${duration(now - since)}. ${cause}`,
    name,
  );
}

export function* silenceFindings(study: StudyStatus, situation: Situation): Generator<Finding> {
  // Anyone can send a ping of a study that the team has never named.
  if (study.state !== "running" || !(study.plan ?? study.entry)) return;
  const found = study.summary?.lastPingAt
    ? stopped(study, situation.now)
    : neverCame(study, situation);
  // The pings may be in what couldn't be read, so only an earlier finding stands.
  if (found && (situation.isStoreWhole || situation.memory.findings.has(found.key!))) yield found;
}
