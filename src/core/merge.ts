/**
 * The state has two copies, and either may be behind: a store can refuse a write, and an old copy
 * can be put back. A study only ever goes forward, so whatever has come further counts.
 */
import { hasEntered, hasWithdrawn, stepsLeft, type StudyRecord } from "./record.js";
import type { State } from "./state.js";

/**
 * Most telling first. A participant's withdrawal is above all, as it has a request to send. What
 * each copy did by itself counts where it happened first.
 */
const progressOf = (record: StudyRecord): number[] => [
  +(hasWithdrawn(record) && hasEntered(record)),
  +(record.status === "ended" && !hasWithdrawn(record)),
  +hasEntered(record),
  +hasWithdrawn(record),
  -(record.withdrawnAt ?? 0),
  record.status === "ended" ? -record.endedAt : 0,
  record.status === "running" ? -record.firstRunTimestamp : 0,
  record.seq,
  -stepsLeft(record).length,
];

function isFurther(record: StudyRecord, than: StudyRecord): boolean {
  const other = progressOf(than);
  const leads = progressOf(record).map((each, index) => each - other[index]!);
  return (leads.find(Boolean) ?? 0) > 0;
}

function mergeRecords(preferred: StudyRecord, other: StudyRecord): StudyRecord {
  let [ahead, behind] = [preferred, other];
  if (isFurther(other, preferred)) [ahead, behind] = [other, preferred];
  if (behind.seq > ahead.seq) ahead = { ...ahead, seq: behind.seq };
  // One copy let the client in, or closed the study, though the other had their no.
  return hasWithdrawn(behind) && !hasWithdrawn(ahead) ? { ...ahead, answer: "no" } : ahead;
}

/**
 * The state that two copies amount to. It is `own` itself if `other` adds nothing, or is another
 * profile's. A record that isn't changed keeps its identity, which says what copy it came from.
 */
export function mergeCopies(own: State, other: State): State {
  if (other.installId !== own.installId) return own;
  const [newer, older] = other.generation > own.generation ? [other, own] : [own, other];
  const lead = (older.declinedAt ?? 0) - (newer.declinedAt ?? 0);
  const [informed, behind] = lead > 0 ? [older, newer] : [newer, older];

  const studies = [...informed.studies];
  for (const record of behind.studies) {
    const index = studies.findIndex(({ name }) => name === record.name);
    if (index >= 0) studies[index] = mergeRecords(studies[index]!, record);
    else if (record.status !== "pending") studies.push(record);
  }
  if (
    informed === own &&
    newer === own &&
    studies.every((record, at) => record === own.studies[at])
  )
    return own;
  // A no to all studies also reaches those that only the other copy knows to have begun.
  const isUnheard = (record: StudyRecord): boolean =>
    !!lead && informed.answer === "no" && !informed.studies.includes(record);
  return {
    ...informed,
    generation: newer.generation,
    studies: studies.map((record) => (isUnheard(record) ? { ...record, answer: "no" } : record)),
  };
}
