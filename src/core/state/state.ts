/** All that is stored for an add-on, but its queued data pings. docs/architecture.md has the format. */
import { StudyError } from "../base/errors.js";
import { hasShapeOf } from "../base/validate.js";
import type { Answer } from "../study/consent.js";
import { hasEntered, hasWithdrawn, isRecord, type StudyRecord } from "../study/record.js";

export const FORMAT = 2;

export interface State {
  format: typeof FORMAT;
  /** The first client id. It places the client in samples, and marks the backup as this profile's. */
  installId: string;
  /** For the next enrolment. A withdrawal replaces it. */
  clientId: string;
  /** The answer for all studies, which only `createStudies` asks. */
  answer: Answer;
  /** The time of the latest no. It only rises, so it tells a yes that followed from one before. */
  declinedAt?: number;
  /** The last word to `setPaused`. Its time only rises, too. */
  pause?: { isOn: boolean; at: number };
  /** Whether the add-on's uninstall URL is one that the library has set. */
  ownsUninstallUrl: boolean;
  /**
   * Rises with each change that only the backup got, and with `ownsUninstallUrl`. It decides
   * between copies whose records are equal.
   */
  generation: number;
  studies: StudyRecord[];
  /** The studies whose format 1 record was beyond repair. They stay stopped. */
  damaged: string[];
}

export function newState(clientId: string): State {
  return {
    format: FORMAT,
    installId: clientId,
    clientId,
    answer: "unasked",
    ownsUninstallUrl: false,
    generation: 0,
    studies: [],
    damaged: [],
  };
}

export function recordOf(state: State, name: string): StudyRecord | undefined {
  return state.studies.find((record) => record.name === name);
}

export const isPaused = ({ pause }: State): boolean => !!pause?.isOn;

/** Until the add-on has asked for all its studies, what was said to single ones stands for it. */
export function sharedAnswer({ answer, studies }: State): Answer {
  const said = studies.map((record) => record.answer);
  if (answer !== "unasked") return answer;
  return said.includes("no") ? "no" : said.includes("yes") ? "yes" : "unasked";
}

export const corruptRecordError = (): StudyError =>
  new StudyError("corrupt-record", "the record is damaged, with no backup");

/** An earlier release leaves these for a study that was dropped before it began. */
const isNeedlessStub = (record: StudyRecord): boolean =>
  record.status === "ended" &&
  !!record.retired &&
  record.ending.endingName === "retired" &&
  !hasEntered(record) &&
  !hasWithdrawn(record);

/** The state, or undefined if it is absent or damaged. Throws for a newer format. */
export function asState(stored: unknown): State | undefined {
  const state = stored as State | undefined;
  if (state && state.format > FORMAT) {
    throw new StudyError(
      "newer-record",
      `the record has format ${state.format}: update webext-study`,
    );
  }
  if (!state || !hasShapeOf(newState(""), state) || !state.studies.every(isRecord))
    return undefined;
  return { ...state, studies: state.studies.filter((record) => !isNeedlessStub(record)) };
}
