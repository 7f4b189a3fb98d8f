/** What is new since the last pass. Each function notes what it gives in the memory, so that it is told once. */
import { duration } from "../report/words.js";
import { quoted, type Finding } from "./findings/finding.js";
import {
  afterRollback,
  causeOfRollback,
  harmText,
  isLive,
  stillLiveText,
} from "./findings/harm-findings.js";
import type { Message } from "./memory.js";
import type { Situation } from "./situation.js";
import type { StudyStatus } from "./study-status.js";

export type News = Omit<Message, "at">;

function isNew(told: Set<string>, ...parts: string[]): boolean {
  return told.size < told.add(JSON.stringify(parts)).size;
}

function* newHarm(study: StudyStatus, { memory, guard }: Situation): Generator<News> {
  const { name, decision } = study;
  const fresh = study.harm.filter(({ branch, metric }) =>
    isNew(memory.told, "harm", name, branch, metric),
  );
  if (!fresh.length) return;
  // This tells of the decision too.
  if (decision === "stop") memory.decisions.set(name, decision);
  const parts = [
    `Harm in ${quoted(name)}.`,
    harmText(study),
    decision === "stop" && "The decision is stop.",
    isLive(study) && stillLiveText(study, guard),
  ];
  yield { text: parts.filter(Boolean).join(" "), isUrgent: true };
}

function* newRollback(study: StudyStatus, { memory, guard }: Situation): Generator<News> {
  if (!study.rolledBack || !guard || !isNew(memory.told, "rollback", study.name)) return;
  const { sequence, payload, pollPeriod, standbyOf } = guard.live;
  const parts = [
    `Rolled back ${quoted(study.name)}.`,
    causeOfRollback(study),
    `The config ${sequence} revokes it, and running browsers drop it ${payload.pollMinutes ? `within about ${duration(pollPeriod)}` : "at their next poll"}.`,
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

export const newsOfFindings = (findings: Finding[], told: Set<string>): News[] =>
  findings
    .filter(({ key }) => key && told.size < told.add(key).size)
    .map(({ level, title, text, key }) =>
      level === "harm"
        ? { text: `${title} ${text}`, isUrgent: true }
        : { text: `${title} ${text}`, isUrgent: false, key },
    );
