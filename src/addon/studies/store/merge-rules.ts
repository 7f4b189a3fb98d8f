/**
 * Merges the database's copy of the state with the backup. Either may be out of date: a write can fail, and an
 * old copy can be put back. A study only ever moves forward, so the merge keeps the progress of both.
 *
 * `mergeCopies` has a rule for each field of the state, and `mergeRecords` for each field of a record. The
 * compiler checks both lists, so a new field needs a rule. No life-cycle step may undo what a rule does, or
 * the two would rewrite the state in an endless loop. test/unit/merge-rules.test.js checks for that.
 *
 * In two cases an old copy counts again at each merge, until it is overwritten. Both err towards the no: a
 * withdrawal that asked for no deletion is redone, and a no to all studies returns after a yes and a no to one.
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
  // These two change together: a no sets `declinedAt`, and its withdrawal replaces `clientId`.
  | "declinedAt"
  | "clientId";

/** A record's fields that come from the copy in which that study is further (see `progressOf`). */
type FromFurtherCopy =
  // The enrolment. Its fields must all come from the same copy.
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

/** The merged state. It is the very object `own` if `other` adds nothing, or is another profile's. */
export function mergeCopies(own: State, other: State): State {
  if (other.installId !== own.installId) return own;
  const [newer, older] = other.generation > own.generation ? [other, own] : [own, other];
  const [informed, uninformed] = hasLaterNo(older, newer) ? [older, newer] : [newer, older];

  const merged = withFields(informed, {
    // It counts changes, so it never goes back.
    generation: newer.generation,
    // A later no to one study doesn't undo a no to all.
    answer: informed.answer === "unasked" && uninformed.answer === "no" ? "no" : informed.answer,
    // The later `setPaused` call wins. If both have the same time, paused wins, as it is the safer.
    pause: laterPause(own.pause, other.pause),
    // Each study that either copy has begun or ended stays, with its two records merged.
    studies: mergeStudies(informed, uninformed),
  } satisfies Table<State, FromInformedCopy | "ownsUninstallUrl">);
  if (merged === own) return own;
  // If either copy says that we set the uninstall URL, assume so. Otherwise a survey's URL, with the
  // client id in it, might never be cleared.
  return { ...merged, ownsUninstallUrl: own.ownsUninstallUrl || other.ownsUninstallUrl };
}

/** @param preferred The record that wins if both have made the same progress. */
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
    // The higher value of each mark, so that no step of a survey is done twice.
    marks: withMarks(further.marks, behind.marks),
    // A deletion request must reach every place that either copy's pings went to.
    sentTo: wentElsewhere ? destinations : further.sentTo,
    // If the withdrawn copy didn't know that pings were sent, it requested no deletion. So withdraw again.
    withdrawnAt: owesDeletion ? null : further.withdrawnAt,
    // A no in either copy wins. The next life-cycle step sees this "no", and carries out the withdrawal.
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
    // A no to all studies also applies to an enrolment or progress that only the other copy has.
    studies[own ? studies.indexOf(own) : studies.length] =
      saidNoToAll && merged !== own ? { ...merged, answer: "no" } : merged;
  }
  return studies;
}

/**
 * Whether an ending may be known outside the library. False while its first step, the upload, is still to do.
 */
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
  // Of two endings, the one that the server or the add-on may have been told of wins.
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

/**
 * The record whose ending is kept. That is `further`, unless `behind` ended the study, or announced it, first.
 */
function withEndingThatCounts(further: StudyRecord, behind: StudyRecord): StudyRecord {
  if (behind.status !== "ended") return further;
  // `behind` ended without enrolling. Its ending is kept unless it is an expiry: the participant has a
  // deadline of their own, and the ending's pings are sent then.
  if (further.status === "running" && behind.ending.endingName !== "expired") return behind;
  // Both have ended, but only `behind` has announced its ending, so that one is kept. The client id is left
  // out of it, since what put `further` ahead is usually a withdrawal.
  const isSecond = further.status === "ended" && !isAnnounced(further) && isAnnounced(behind);
  return isSecond ? { ...further, ...anonymousEnding(behind) } : further;
}

/**
 * `base` with these fields. If none of them differs, it returns the very object `base`. copies.ts
 * relies on that to tell that a merge has left the database's record unchanged.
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
