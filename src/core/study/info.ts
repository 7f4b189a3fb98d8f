/** The public info of a study, as `getStudyInfo` gives it. */
import { MINUTE } from "../base/time.js";
import type { Variation } from "../setup/study-setup.js";
import type { Ending } from "./endings.js";
import { deadlineOf } from "./expiry.js";
import { firstRunOf, participantOf, type StudyRecord } from "./record.js";
import type { StudySettings } from "./settings.js";

interface CommonInfo {
  activeExperimentName: string;
  /** True in the run of the background that enrolled the participant. */
  isFirstRun: boolean;
}

/** A study that waits for consent, or for enrolment to open. */
export interface PendingInfo extends CommonInfo {
  status: "pending";
  variation: null;
  firstRunTimestamp: null;
  delayInMinutes: null;
  ending: null;
}

export interface RunningInfo<V extends Variation = Variation> extends CommonInfo {
  status: "running";
  variation: V;
  firstRunTimestamp: number;
  /** The time left, always above 0. */
  delayInMinutes: number;
  ending: null;
}

export interface EndedInfo<
  V extends Variation = Variation,
  E extends string = string,
> extends CommonInfo {
  status: "ended";
  /** Null, like `firstRunTimestamp`, if the study ended while pending. */
  variation: V | null;
  firstRunTimestamp: number | null;
  delayInMinutes: 0;
  ending: Ending<E>;
}

export type StudyInfo<V extends Variation = Variation, E extends string = string> =
  PendingInfo | RunningInfo<V> | EndedInfo<V, E>;

export function infoOf(
  record: StudyRecord,
  settings: StudySettings,
  isFirstRun: boolean,
  studyNow = record.clock.studyNow,
): StudyInfo {
  const pending: PendingInfo = {
    activeExperimentName: settings.name,
    status: "pending",
    variation: null,
    isFirstRun,
    firstRunTimestamp: null,
    delayInMinutes: null,
    ending: null,
  };
  if (record.status === "pending") return pending;
  const name = participantOf(record, settings)?.branch ?? "";
  const variation = settings.variations.find((each) => each.name === name) ?? { name, weight: 0 };
  if (record.status === "ended") {
    const { status, firstRunTimestamp, ending } = record;
    const entered = name ? variation : null;
    return { ...pending, status, variation: entered, firstRunTimestamp, delayInMinutes: 0, ending };
  }
  const { status } = record;
  const firstRunTimestamp = firstRunOf(record, settings);
  const left = deadlineOf(firstRunTimestamp, settings) - studyNow;
  const delayInMinutes = Math.min(left, Number.MAX_SAFE_INTEGER) / MINUTE;
  return { ...pending, status, variation, firstRunTimestamp, delayInMinutes };
}
