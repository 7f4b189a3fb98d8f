/**
 * Migrates the previous storage format. Format 1 had one key for the client id and one for each study's
 * record, in both IndexedDB and `storage.local`.
 */
import { STUDY_PREFIX } from "../../../core/platform/reserved-names.js";
import { newState, type State } from "../../../core/state/state.js";
import { isRecord, newRecord, type StudyRecord } from "../../../core/study/record.js";

export const CLIENT_KEY = "webext-study.clientId";

type Items = Record<string, unknown>;

export const isFormat1Key = (key: string): boolean =>
  key === CLIENT_KEY || key.startsWith(STUDY_PREFIX);

function migrateRecord(name: string, stored: unknown): StudyRecord | undefined {
  const { format, consent, ...old } = Object(stored) as Items;
  const record = { ...newRecord(name, "", 0), ...old };
  const isWhole = ["clientId", "seq", "clock", "outbox", "status"].every((key) => key in old);
  if (format !== 1 || !isWhole || !isRecord(record)) return undefined;
  if (consent === "given") record.answer = "yes";
  if (consent === "withdrawn" && record.status === "ended") {
    record.withdrawnAt = record.clock.studyNow;
    if (record.ending.endingName !== "general-opt-out") record.answer = "no";
  }
  return record;
}

/**
 * Builds the state from the format 1 items of IndexedDB and `storage.local`, or a new state if there are none.
 * @param present The studies that the add-on has created so far.
 */
export function migrate(
  database: Items,
  local: Items,
  present: readonly string[],
  newId: () => string,
): State {
  const ownId = database[CLIENT_KEY];
  const isForeign = typeof ownId === "string" && (local[CLIENT_KEY] ?? ownId) !== ownId;
  const backup = isForeign ? {} : local;
  const studies: StudyRecord[] = [];
  const damaged: string[] = [];
  for (const key of Object.keys({ ...backup, ...database })) {
    if (key === CLIENT_KEY) continue;
    const name = key.slice(STUDY_PREFIX.length);
    const record = migrateRecord(name, database[key]) ?? migrateRecord(name, backup[key]);
    if (record) studies.push(record);
    else damaged.push(name);
  }
  const ids = [ownId, studies[0]?.clientId, backup[CLIENT_KEY]];
  const state = newState(ids.find((id) => typeof id === "string") ?? newId());
  return {
    ...state,
    studies,
    damaged,
    clientId: studies.some(({ withdrawnAt }) => withdrawnAt !== null) ? newId() : state.clientId,
    // Format 1 didn't record this. Assume that a dropped study has set the uninstall URL, so that it
    // gets cleared: otherwise it would still open, with the client id in it.
    ownsUninstallUrl: studies.some(
      ({ name, status }) => status === "running" && !present.includes(name),
    ),
  };
}
