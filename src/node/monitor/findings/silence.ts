/** A running study whose pings have stopped, or have never come. A report can't see that, as its clock is the last ping. */
import { DAY, HOUR, toTimestamp } from "../../../core/base/time.js";
import { ago, count, dateAndHour } from "../../report/words.js";
import type { Situation } from "../situation.js";
import { isOpen } from "../study-state.js";
import type { StudyStatus } from "../study-status.js";
import { onlyShown, quoted, warning, type Finding } from "./finding.js";

/** Pings have stopped after this many times the study's longest recent gap, and after a day at most. */
const GAPS = 3;
/** So many silent studies have one cause, and get one warning. */
const MANY = 3;
const ADVICE =
  "Harm can't be seen without them: see that the collector is up, and that its --study lists";

const lastPingOf = ({ summary }: StudyStatus): number => summary?.lastPingAt ?? 0;
const lastCame = (at: number, now: number): string =>
  `The last came on ${dateAndHour(at)}, ${ago(now - at)}.`;

const hasStopped = (study: StudyStatus, now: number): boolean =>
  now - lastPingOf(study) >= Math.min(DAY, GAPS * (study.summary!.longestGap ?? DAY));

function stopped(studies: StudyStatus[], now: number): Finding[] {
  if (studies.length < MANY)
    return studies.map((study) =>
      warning(
        `The pings of ${quoted(study.name)} have stopped.`,
        `${lastCame(lastPingOf(study), now)} ${ADVICE} this one.`,
        study.name,
      ),
    );
  const names = quoted(...studies.map(({ name }) => name));
  const text = `${lastCame(Math.max(...studies.map(lastPingOf)), now)} ${ADVICE} ${names}.`;
  return [
    {
      ...warning(`The pings of ${count(studies.length)} studies have stopped.`, text),
      key: "many have stopped",
    },
  ];
}

/** A study that nobody is in may be quiet for long, so this isn't posted. */
const deserted = (study: StudyStatus, now: number): Finding =>
  onlyShown(
    warning(
      `${quoted(study.name)} is still open, and gets no pings.`,
      `${lastCame(lastPingOf(study), now)} It has ended for all who were in it. If it is done, take it out of the config.`,
      study.name,
    ),
  );

const fromTheFuture = ({ name }: StudyStatus): Finding =>
  onlyShown(
    warning(
      `${quoted(name)} has pings from the future.`,
      "The collector's clock or this machine's was wrong. Until their date, the study looks older than it is, and a stop of its pings isn't noticed.",
      name,
    ),
  );

function neverCame(
  { name, entry, summary }: StudyStatus,
  { guard, memory, now }: Situation,
): Finding[] {
  if (!entry || !isOpen(entry, now)) return [];
  const since = Math.max(memory.openSince.get(name)!, toTimestamp(entry.when?.from) || 0);
  if (now - since < Math.max(HOUR, 2 * guard!.live.pollPeriod)) return [];
  const cause = summary?.hasOnlyTestingPings
    ? "Only testing pings have come: set removeTestingFlag in the add-on."
    : "See that the collector takes this study, that browsers accept the config, and that a released version has its flags.";
  return [
    warning(
      `${quoted(name)} gets no pings.`,
      `The config opened it ${ago(now - since)}. ${cause}`,
      name,
    ),
  ];
}

export function silenceFindings(situation: Situation): Finding[] {
  const { studies, now, isStoreWhole, memory } = situation;
  // Anyone can send a ping of a study that the team has never named.
  const running = studies.filter(
    ({ state, plan, entry }) => state === "running" && (plan ?? entry),
  );
  const silent = running.filter((study) => lastPingOf(study) && hasStopped(study, now));
  return [
    ...stopped(
      silent.filter(({ summary }) => !summary!.isOver),
      now,
    ),
    ...silent.filter(({ summary }) => summary!.isOver).map((study) => deserted(study, now)),
    ...running
      .filter((study) => !lastPingOf(study))
      .flatMap((study) => neverCame(study, situation)),
    ...running.filter((study) => lastPingOf(study) > now + HOUR).map(fromTheFuture),
    // The pings may be in what couldn't be read, so then only an earlier finding stands.
  ].filter(({ key }) => isStoreWhole || memory.findings.has(key!));
}
