/** Format 1 had a key for the client id and one for each study's record, in both stores. */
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
 * The state that the two stores' items amount to. It is a new one if they hold nothing.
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
    // Format 1 doesn't say. A dropped study's URL would open with the client id, so assume one.
    ownsUninstallUrl: studies.some(
      ({ name, status }) => status === "running" && !present.includes(name),
    ),
  };
}
