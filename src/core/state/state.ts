/**
 * All that the studies store for an add-on, except the queued routine pings. docs/architecture.md has the
 * format. Each field needs a rule in addon/studies/store/merge-rules.ts.
 */
import { StudyError } from "../base/errors.js";
import { hasShapeOf } from "../base/validate.js";
import type { Answer } from "../study/consent.js";
import { hasEntered, hasWithdrawn, isRecord, type StudyRecord } from "../study/record.js";

export const FORMAT = 2;

export interface State {
  format: typeof FORMAT;
  /** The first client id. It places the client in samples, and tells this profile's data from another's. */
  installId: string;
  /** The client id that the next enrolment will use. A withdrawal replaces it. */
  clientId: string;
  /** The consent answer for all studies at once. Only `createStudies` asks for one. */
  answer: Answer;
  /**
   * When the participant last said no. It only rises, so the merge rules can tell which answer is the
   * later.
   */
  declinedAt?: number;
  /**
   * The latest call of `setPaused`. Its time only rises, so the merge rules can tell which call is the
   * later.
   */
  pause?: { isOn: boolean; at: number };
  /** Whether the add-on's uninstall URL is one that the library has set. */
  ownsUninstallUrl: boolean;
  /** A counter by which the store tells the newer of two states. Only the merge rules compare it. */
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

/** The consent answer for all studies. Until there is one, the answers to single studies count, a no first. */
export function sharedAnswer({ answer, studies }: State): Answer {
  const said = studies.map((record) => record.answer);
  if (answer !== "unasked") return answer;
  return said.includes("no") ? "no" : said.includes("yes") ? "yes" : "unasked";
}

export const corruptRecordError = (): StudyError =>
  new StudyError("corrupt-record", "the record is damaged, with no backup");

/** A record that an earlier release kept for a study that was retired before the client had entered it. */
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
