/** What is new since the last pass. Each function notes what it gives in the memory, so that it is told once. */
import { duration } from "../report/words.js";
import { inFull, quoted, type Finding } from "./findings/finding.js";
import {
  afterRollback,
  causeOfRollback,
  harmText,
  isLive,
  isOutdated,
  liveHarmTitle,
  stillLiveText,
} from "./findings/harm-findings.js";
import type { Memory, Message } from "./memory.js";
import type { Situation } from "./situation.js";
import type { StudyStatus } from "./study-status.js";

export type News = Omit<Message, "at">;

/** Returns whether that is new. */
function noteAsTold({ told }: Memory, ...parts: string[]): boolean {
  const key = JSON.stringify(parts);
  if (told.has(key)) return false;
  told.add(key);
  return true;
}

function* newHarm(study: StudyStatus, { memory, guard, now }: Situation): Generator<News> {
  const { name, decision } = study;
  const fresh = study.harm.filter(({ branch, metric }) =>
    noteAsTold(memory, "harm", name, branch, metric),
  );
  if (!fresh.length) return;
  // This tells of the decision too, and of the finding that the harm goes on.
  if (isLive(study)) memory.findings.set(liveHarmTitle(study), now);
  if (decision === "stop") memory.decisions.set(name, decision);
  const parts = [
    `Harm in ${quoted(name)}.`,
    harmText(study),
    decision === "stop" && "The decision is stop.",
    isLive(study) && stillLiveText(study, guard),
  ];
  yield { text: parts.filter(Boolean).join(" "), isUrgent: true };
}

function* newRollback(study: StudyStatus, situation: Situation): Generator<News> {
  const { memory, guard } = situation;
  if (!study.rolledBack || !guard || !noteAsTold(memory, "rollback", study.name)) return;
  const { sequence, payload, pollPeriod, standbyOf } = guard.live;
  const when = payload.pollMinutes ? `within about ${duration(pollPeriod)}` : "at their next poll";
  const parts = [
    `Rolled back ${quoted(study.name)}.`,
    causeOfRollback(study),
    isOutdated(situation)
      ? `But it is NOT off: browsers that hold the config ${memory.highestSequence} refuse this older file.`
      : `The config ${sequence} revokes it, and running browsers drop it ${when}.`,
    standbyOf && afterRollback(guard),
  ];
  yield { text: parts.filter(Boolean).join(" "), isUrgent: true };
}

function* newDecision(
  { name, decision, summary }: StudyStatus,
  { memory, isStoreWhole }: Situation,
): Generator<News> {
  const before = memory.decisions.get(name) ?? "wait";
  if (!summary || !decision || decision === before || !isStoreWhole) return;
  memory.decisions.set(name, decision);
  const text = `The decision for ${quoted(name)} is now ${decision}. ${summary.answer}`;
  yield { text, isUrgent: false };
}

export const newsOfStudies = (situation: Situation): News[] =>
  [newHarm, newRollback, newDecision].flatMap((tell) =>
    situation.studies.flatMap((study) => [...tell(study, situation)]),
  );

export function* newsOfFindings(findings: Finding[], memory: Memory, now: number): Generator<News> {
  for (const finding of findings) {
    const { level, key } = finding;
    if (!key) continue;
    const isNew = !memory.findings.has(key);
    memory.findings.set(key, now);
    // An alarm is delivered even if it has passed by then.
    if (isNew)
      yield {
        text: inFull(finding),
        ...(level === "harm" ? { isUrgent: true } : { isUrgent: false, key }),
      };
  }
}
