/**
 * How the database's copy of the state and the backup's become one. Either may be behind: a write
 * can fail, and an old copy can be put back. A study only ever goes forward, so nothing that either
 * copy has reached is lost.
 *
 * There is one table for the state's fields and one for a record's. Both are checked by the
 * compiler, so a new field needs a rule. No life-cycle step may undo a rule, or the merge and that
 * step would take turns without end: test/unit/merge-rules.test.js looks for that.
 */
import { union } from "../../../core/base/lists.js";
import { recordOf, type State } from "../../../core/state/state.js";
import { withMarks } from "../../../core/study/marks.js";
import {
  anonymousEnding,
  destinationsOf,
  hasEntered,
  hasWithdrawn,
  stepsLeft,
  type EndedRecord,
  type StudyRecord,
} from "../../../core/study/record.js";

/** A merged value for each field of `T`, except those that are `Taken` from one copy as they are. */
type Table<T, Taken extends keyof T> = { [Field in Exclude<keyof T, Taken>]: T[Field] | undefined };

/** The state's fields that come from the copy which knows of the latest no, or else from the newer. */
type FromInformedCopy =
  // The same in both.
  | "format"
  | "installId"
  | "damaged"
  // A no sets the first, and its withdrawal replaces the second.
  | "declinedAt"
  | "clientId";

/** A record's fields that come from the copy in which that study is further (see `progressOf`). */
type FromFurtherCopy =
  // The enrolment, which must be one copy's as a whole.
  | "name"
  | "clientId"
  | "participantId"
  | "branch"
  | "firstRunTimestamp"
  | "treatment"
  // These go with the pings that this copy has made.
  | "outbox"
  | "isExposed"
  | "clock"
  // The setup and the plug-ins write these again when they are out of date.
  | "terms"
  | "notes"
  | "scratch"
  | "retired";

/** The state that two copies amount to. It is `own` itself if `other` adds nothing, or is another profile's. */
export function mergeCopies(own: State, other: State): State {
  if (other.installId !== own.installId) return own;
  const [newer, older] = other.generation > own.generation ? [other, own] : [own, other];
  const [informed, uninformed] = hasLaterNo(older, newer) ? [older, newer] : [newer, older];

  const merged = withFields(informed, {
    // It counts changes, so it never goes back.
    generation: newer.generation,
    // A later no to one study doesn't undo a no to all.
    answer: informed.answer === "unasked" && uninformed.answer === "no" ? "no" : informed.answer,
    // The participant's last word counts. Of two at the same time, the pause is the safer.
    pause: laterPause(own.pause, other.pause),
    // Each study that either copy has begun or ended stays, with its two records merged.
    studies: mergeStudies(informed, uninformed),
  } satisfies Table<State, FromInformedCopy | "ownsUninstallUrl">);
  if (merged === own) return own;
  // When in doubt it is ours, or a survey's URL, with its client id, could stay in force for good.
  return { ...merged, ownsUninstallUrl: own.ownsUninstallUrl || other.ownsUninstallUrl };
}

/** @param preferred It counts as the further one if the two have come equally far. */
function mergeRecords(preferred: StudyRecord, other: StudyRecord): StudyRecord {
  const [further, behind] = isFurther(other, preferred) ? [other, preferred] : [preferred, other];
  const known = destinationsOf(further);
  const destinations = union(known, hasEntered(behind) ? destinationsOf(behind) : []);
  const wentElsewhere = destinations.length > known.length;
  const owesDeletion =
    wentElsewhere && !known.length && hasWithdrawn(further) && hasSentLastPing(further);
  const missedWithdrawal = hasWithdrawn(behind) && (owesDeletion || !hasWithdrawn(further));
  const { status, ending, endedAt, todo } = (
    missedWithdrawal ? further : withEndingThatCounts(further, behind)
  ) as EndedRecord;

  return withFields(further, {
    // No number is given to two pings.
    seq: Math.max(further.seq, behind.seq),
    // A grant that was ever seen on stays, so that turning it off is a withdrawal.
    seen: union(further.seen, behind.seen),
    // The higher of each, so that no survey's step is done twice.
    marks: withMarks(further.marks, behind.marks),
    // A deletion request must reach every place that either copy's pings went to.
    sentTo: wentElsewhere ? destinations : further.sentTo,
    // A withdrawal that knew of no pings asked for no deletion, so it has to be carried out again.
    withdrawnAt: owesDeletion ? null : further.withdrawnAt,
    // A no outranks everything. The next life-cycle step turns this one into a withdrawal.
    answer: owesDeletion || missedWithdrawal ? "no" : further.answer,
    // A study ends exactly once, so these four come from one copy (see `withEndingThatCounts`).
    status,
    ending,
    endedAt,
    todo,
  } satisfies Table<EndedRecord, FromFurtherCopy>);
}

const hasLaterNo = (state: State, than: State): boolean =>
  (state.declinedAt ?? 0) > (than.declinedAt ?? 0);

function laterPause(own: State["pause"], other: State["pause"]): State["pause"] {
  if (!own || !other) return own ?? other;
  const isOtherLater = other.at === own.at ? other.isOn && !own.isOn : other.at > own.at;
  return isOtherLater ? other : own;
}

function mergeStudies(informed: State, uninformed: State): StudyRecord[] {
  const studies = [...informed.studies];
  const saidNoToAll = informed.answer === "no" && hasLaterNo(informed, uninformed);
  for (const record of uninformed.studies) {
    const own = recordOf(informed, record.name);
    if (!own && record.status === "pending") continue;
    const merged = own ? mergeRecords(own, record) : record;
    // That no also reaches what only the uninformed copy knows of.
    studies[own ? studies.indexOf(own) : studies.length] =
      saidNoToAll && merged !== own ? { ...merged, answer: "no" } : merged;
  }
  return studies;
}

/** False while an ending's first step, the last upload, is still to be done. */
const isAnnounced = (record: StudyRecord): boolean => stepsLeft(record)[0] !== "upload";

const hasSentLastPing = ({ status, outbox }: StudyRecord): boolean =>
  status === "ended" &&
  !outbox.pings.some(
    ({ type, payload }) => type === "deletion-request" || payload.data.study_state === "exit",
  );

/** How far a study has come in one copy. The first item in which two copies differ decides. */
const progressOf = (record: StudyRecord): (boolean | number)[] => [
  // An enrolment comes above all, as its pings may have to be deleted.
  hasEntered(record),
  hasWithdrawn(record),
  record.status === "ended",
  // Of two endings, the one that the outside world has seen counts.
  isAnnounced(record),
  hasSentLastPing(record),
  // Otherwise the earlier withdrawal, ending or enrolment does.
  -(record.withdrawnAt ?? 0),
  record.status === "ended" ? -record.endedAt : 0,
  record.status === "running" ? -record.firstRunTimestamp : 0,
  // Last, the copy with more pings made, or with fewer of the ending's steps left.
  record.seq,
  -stepsLeft(record).length,
];

function isFurther(record: StudyRecord, than: StudyRecord): boolean {
  const [own, other] = [progressOf(record), progressOf(than)];
  const first = own.findIndex((each, index) => each !== other[index]);
  return first >= 0 && own[first]! > other[first]!;
}

/** Usually the further copy. But a copy that is behind may have ended the study, or announced that, first. */
function withEndingThatCounts(further: StudyRecord, behind: StudyRecord): StudyRecord {
  if (behind.status !== "ended") return further;
  // An expiry isn't taken over: the participant's own deadline brings it, with its pings.
  if (further.status === "running" && behind.ending.endingName !== "expired") return behind;
  // One copy took a no for the study's ending, though the other had announced an ending before.
  const isSecond = further.status === "ended" && !isAnnounced(further) && isAnnounced(behind);
  return isSecond ? { ...further, ...anonymousEnding(behind) } : further;
}

/**
 * `base` with these fields. If none of them differs it is `base` itself, which is how copies.ts
 * tells that a record is still the database's own.
 */
function withFields<T extends object>(base: T, fields: object): T {
  const changes = Object.entries(fields).filter(
    ([field, value]) => !isSame(value, base[field as keyof T]),
  );
  return changes.length ? { ...base, ...Object.fromEntries(changes) } : base;
}

/** The same value, or lists of the same items. */
const isSame = (a: unknown, b: unknown): boolean =>
  Array.isArray(a) && Array.isArray(b)
    ? a.length === b.length && a.every((item, index) => item === b[index])
    : a === b;
