/** Harm that still goes on, and rollbacks. */
import { DAY } from "../../../core/base/time.js";
import { isOutdatedBy } from "../../../core/flags/signed-config.js";
import { dateAndHour, percent } from "../../report/words.js";
import type { Guard } from "../rollback.js";
import type { Situation } from "../situation.js";
import { hasEnrolledSince } from "../study-state.js";
import type { StudyStatus } from "../study-status.js";
import { quoted, type Finding } from "./finding.js";

/** A study whose last ping is older than this raises no alarm. */
const RECENT = 7 * DAY;

/** A sentence for each. */
export const harmText = ({ harm, summary }: StudyStatus): string =>
  harm
    .map(
      ({ branch, metric }, index) =>
        `The branch ${quoted(branch)} harms ${quoted(metric)}: ${summary!.harmFigures[index]}.`,
    )
    .join(" ");

export const isRecent = ({ summary }: StudyStatus, now: number): boolean =>
  now - (summary?.lastPingAt ?? 0) < RECENT;

function whyNotRolledBack({ entry }: StudyStatus, guard: Guard | undefined): string {
  if (!guard) return "the monitor has no --config that it can read";
  if (!entry) return "the config has no entry for it";
  if (!guard.standby) return "the monitor has no --standby";
  if (guard.obstacle) return `the config can't be replaced (${guard.obstacle})`;
  return `no standby file fits${guard.standby.misfit ? ` (${guard.standby.misfit})` : ""}`;
}

export const stillLiveText = (study: StudyStatus, guard: Guard | undefined): string =>
  `It is NOT rolled back, as ${whyNotRolledBack(study, guard)}. Revoke it now: give its entry "revoked": true, and sign and publish that.`;

/** Whether people may still be meeting the study. */
export const isLive = ({ state }: StudyStatus): boolean => state === "running";

/** It is that finding's key too. */
export const liveHarmTitle = ({ name }: StudyStatus): string => `${quoted(name)} is doing harm.`;

export const causeOfRollback = (study: StudyStatus): string =>
  study.harm.length
    ? harmText(study)
    : "It shows no harm now. The standby file for all studies ends the harmless ones too, and is used for a second harm, or if a study's own file is missing.";

/** Whether the file is older than one that browsers may hold, as after a restore of the server. */
export const isOutdated = ({ guard, memory, now }: Situation): boolean =>
  !!guard && isOutdatedBy(guard.live.sequence, memory.highestSequence, now);

export const afterRollback = ({ live }: Guard): string =>
  `Next, give its entry "revoked": true, and sign and publish the config.${live.running.size ? " Until then, a further rollback would end every study." : ""}`;

function reachText({ reach }: Situation): string {
  if (!reach) return "";
  return reach.share === null
    ? "No poll shows yet that browsers have the rollback."
    : `${percent(reach.share)} of recent polls have the file that revokes it.`;
}

function* liveAgainFindings(study: StudyStatus, { guard, now }: Situation): Generator<Finding> {
  const { name, rolledBack, summary } = study;
  if (!guard) return;
  const { live } = guard;
  const sequence = guard.liveAgain.get(name);
  const title = `${quoted(name)} was rolled back, and ${sequence && rolledBack ? "was" : "is"} live again.`;
  const found = { level: "harm", title, study: name, key: `${title} ${sequence ?? ""}` } as const;
  if (sequence) {
    const outcome = rolledBack ? "It has been rolled back again." : stillLiveText(study, guard);
    const text = `The config ${sequence} had it running. ${outcome} Sign with --previous, which carries a rollback forward, and use a new name to try again.`;
    yield { ...found, text };
  } else if (rolledBack && !live.entries.has(name) && isRecent(study, now)) {
    if (hasEnrolledSince(live.sequence, summary, live))
      yield {
        ...found,
        text: 'Its entry is gone from the config, and versions that bundle it enrol people. Put the entry back, with "revoked": true.',
      };
  }
}

export function* harmFindings(study: StudyStatus, situation: Situation): Generator<Finding> {
  const { name, harm, rolledBack } = study;
  const { guard, memory, now } = situation;
  yield* liveAgainFindings(study, situation);
  if (harm.length && isLive(study)) {
    const text = `${harmText(study)} ${stillLiveText(study, guard)}`;
    const title = liveHarmTitle(study);
    // That it is live again says as much.
    yield {
      level: "harm",
      title,
      text,
      study: name,
      key: memory.rolledBack.has(name) ? undefined : title,
    };
  }
  if (!rolledBack) return;
  const at = memory.rolledBack.get(name)!;
  // Until the team publishes a config of its own, nobody may have seen it.
  const isUnanswered =
    guard?.live.standbyOf && guard.live.rolledBack.includes(name) && at >= guard.live.sequence;
  const parts = [
    causeOfRollback(study),
    `The rollback was on ${dateAndHour(at)}.`,
    reachText(situation),
    isUnanswered && afterRollback(guard),
  ];
  if (isUnanswered || now - at < DAY)
    yield {
      level: "rollback",
      title: `${quoted(name)} was rolled back.`,
      text: parts.filter(Boolean).join(" "),
      study: name,
    };
}
