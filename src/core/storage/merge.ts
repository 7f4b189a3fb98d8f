/**
 * The state has two copies, and either may be behind: a store can refuse a write, and an old copy
 * can be put back. A study only ever goes forward, so whatever has come further counts.
 */
import { union } from "../base/lists.js";
import { withMarks } from "../study/marks.js";
import {
  anonymousEnding,
  destinationsOf,
  hasEntered,
  hasWithdrawn,
  stepsLeft,
  type EndedRecord,
  type StudyRecord,
} from "../study/record.js";
import type { State } from "./state.js";

const isAnnounced = (record: StudyRecord): boolean => stepsLeft(record)[0] !== "upload";

/** Whether its last ping has left the queue. */
const hasSentLastPing = ({ status, outbox }: StudyRecord): boolean =>
  status === "ended" &&
  !outbox.pings.some(
    ({ type, payload }) => type === "deletion-request" || payload.data.study_state === "exit",
  );

/**
 * Most telling first. A participant comes above all, as their pings may have to be deleted. Of two
 * endings, the one that the world has seen counts, or else the earlier.
 */
const progressOf = (record: StudyRecord): number[] => [
  +hasEntered(record),
  +hasWithdrawn(record),
  +(record.status === "ended"),
  +isAnnounced(record),
  +hasSentLastPing(record),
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

/** Takes in what the copy that is behind knows of the pings: their numbers, and where they went. */
function withPingsOf(behind: StudyRecord, ahead: StudyRecord): StudyRecord {
  const record = behind.seq > ahead.seq ? { ...ahead, seq: behind.seq } : ahead;
  const known = destinationsOf(ahead);
  const sentTo = union(known, destinationsOf(behind));
  const wentElsewhere = hasEntered(behind) && sentTo.length > known.length;
  if (!wentElsewhere) return record;
  // A withdrawal that knew of no pings made no request, and has to be carried out again.
  const isOwed = hasWithdrawn(record) && hasSentLastPing(record) && !known.length;
  return { ...record, sentTo, ...(isOwed && { withdrawnAt: null, answer: "no" }) };
}

/** Takes in the marks, and the grants that were seen. No step may shrink either, or the two would fight without end. */
function withGainsOf(behind: StudyRecord, ahead: StudyRecord): StudyRecord {
  const marks = withMarks(ahead.marks, behind.marks);
  const seen = union(ahead.seen, behind.seen);
  const record = seen.length > ahead.seen.length ? { ...ahead, seen } : ahead;
  return marks === ahead.marks ? record : { ...record, marks };
}

function mergeRecords(preferred: StudyRecord, other: StudyRecord): StudyRecord {
  const [further, behind] = isFurther(other, preferred) ? [other, preferred] : [preferred, other];
  const ahead = withPingsOf(behind, withGainsOf(behind, further));
  // One copy let the client in, though the other had their no, or had closed the study.
  if (hasWithdrawn(behind) && !hasWithdrawn(ahead)) return { ...ahead, answer: "no" };
  if (behind.status !== "ended") return ahead;
  const { status, ending, endedAt, todo } = behind;
  // A participant's own deadline sees to an expiry, with its pings.
  if (ahead.status === "running" && ending.endingName !== "expired")
    return { ...ahead, status, ending, endedAt, todo };
  // One copy took a no for the study's ending, though the other had had one.
  const isSecond = ahead.status === "ended" && !isAnnounced(ahead) && isAnnounced(behind);
  return isSecond ? { ...(ahead as EndedRecord), ...anonymousEnding(behind) } : ahead;
}

/** The later word counts, and of two at one time, the pause. */
function laterPause({ pause: own }: State, { pause: other }: State): State["pause"] {
  const lead = own && other ? other.at - own.at || +other.isOn - +own.isOn : +!own;
  return lead > 0 ? other : own;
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
  // A later no to one study doesn't undo a no to all.
  const answer = informed.answer === "unasked" && behind.answer === "no" ? "no" : informed.answer;
  const pause = laterPause(own, other);
  if (
    answer === own.answer &&
    pause === own.pause &&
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
    answer,
    ...(pause && { pause }),
    generation: newer.generation,
    // Or a survey's URL, with its client id, could stay in force for good.
    ownsUninstallUrl: own.ownsUninstallUrl || other.ownsUninstallUrl,
    studies: studies.map((record) => (isUnheard(record) ? { ...record, answer: "no" } : record)),
  };
}
