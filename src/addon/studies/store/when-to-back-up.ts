/**
 * Decides when the backup in `storage.local` is rewritten. Each write there runs the add-on's own
 * `storage.onChanged` listeners, so it isn't rewritten for every data ping or heartbeat. Instead, a
 * restore from the backup skips the `seq` numbers that such pings may have used.
 */
import { isSameJson } from "../../../core/base/json.js";
import { DAY } from "../../../core/base/time.js";
import { recordOf, type State } from "../../../core/state/state.js";
import type { StudyRecord } from "../../../core/study/record.js";

export interface Backup extends State {
  /** How many more pings each running study may have made than this copy knows of. */
  reserve: number;
}

/** The part of the state whose loss would repeat an enrolment, an ending or a ping, or forget a consent. */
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
