/**
 * When the state's copy in `storage.local` is renewed. Each write there runs the add-on's own
 * listeners, so routine pings leave it alone, and a restore skips the numbers they may have used.
 */
import { isSameJson } from "../../../core/base/json.js";
import { DAY } from "../../../core/base/time.js";
import { recordOf, type State } from "../../../core/state/state.js";
import type { StudyRecord } from "../../../core/study/record.js";

export interface Backup extends State {
  /** How many more pings each running study may have made than this copy knows of. */
  reserve: number;
}

/** What would enrol, end or send something twice, or forget a consent, if it were lost. */
function importantPartOf(state: State): object {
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

export const differImportantly = (a: State, b: State): boolean =>
  !isSameJson(importantPartOf(a), importantPartOf(b));

export function needsBackup(state: State, backup: Backup | undefined): boolean {
  if (!backup || differImportantly(state, backup)) return true;
  return state.studies.some(({ name, status, seq, clock }) => {
    const saved = recordOf(backup, name)!;
    const isOld = clock.studyNow >= saved.clock.studyNow + DAY;
    return status === "running" && (isOld || seq > saved.seq + backup.reserve);
  });
}
