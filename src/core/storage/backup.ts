/**
 * When the state's copy in `storage.local` is renewed. Each write there runs the add-on's own
 * listeners, so routine pings leave it alone, and a restore skips the numbers they may have used.
 */
import { isSameJson } from "../base/json.js";
import { DAY } from "../base/time.js";
import type { StudyRecord } from "../study/record.js";
import { recordOf, type State } from "./state.js";

export const RESERVE = 1000;

export interface Backup extends State {
  /** How many more pings each running study may have made than this copy knows of. */
  reserve: number;
}

/** What would enrol, end or send something twice, or forget a consent, if it were lost. */
function essenceOf(state: State): object {
  const withoutRoutine = (record: StudyRecord): object => ({
    ...record,
    seq: record.status === "ended" && record.seq,
    clock: null,
    scratch: null,
    outbox: [
      record.outbox.pings.map(({ id }) => id),
      record.status === "ended" && record.outbox.count > 0,
    ],
  });
  const studies = state.studies.map(withoutRoutine);
  return { ...state, reserve: 0, studies };
}

export const differInEssence = (a: State, b: State): boolean =>
  !isSameJson(essenceOf(a), essenceOf(b));

export function needsBackup(state: State, backup: Backup | undefined): boolean {
  if (!backup || differInEssence(state, backup)) return true;
  return state.studies.some(({ name, status, seq, clock }) => {
    const saved = recordOf(backup, name)!;
    const isOld = clock.studyNow >= saved.clock.studyNow + DAY;
    return status === "running" && (isOld || seq > saved.seq + backup.reserve);
  });
}
