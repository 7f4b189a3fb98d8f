/** Applies events to the whole add-on's state: to each study's record, and to the fields that they share. */
import { transition } from "../study/life-cycle.js";
import { hasEntered, hasWithdrawn, newRecord, type StudyRecord } from "../study/record.js";
import type { StudySettings } from "../study/settings.js";
import type { Step, StudyEvent } from "../study/step.js";
import { isPaused, recordOf, sharedAnswer, type State } from "./state.js";

/** An event without a `study` is for all of them. */
export type AddonEvent =
  | (StudyEvent & { study?: string })
  | { type: "uninstall-url"; isOurs: boolean; study?: undefined }
  | { type: "pause"; isOn: boolean; study?: undefined };

export const isAnswer = ({ type }: AddonEvent): boolean => type === "answer" || type === "withdraw";

const isNo = (event: AddonEvent): boolean =>
  event.type === "withdraw" || (event.type === "answer" && event.answer === "no");

/** Whether the participant declines or pauses. Nothing may be recorded or sent until that is applied. */
export const isNoOrPause = (event: AddonEvent): boolean =>
  isNo(event) || (event.type === "pause" && event.isOn);

export interface Outcome {
  state: State;
  /** For each event, a step for each study that it was for. */
  steps: Step[][];
}

/** The study's record. While it is pending, it takes its client id and consent answer from the shared state. */
export function currentRecord(
  state: State,
  settings: Pick<StudySettings, "name" | "sharesAnswer">,
  now: number,
): StudyRecord {
  const record = recordOf(state, settings.name) ?? newRecord(settings.name, state.clientId, now);
  if (record.status !== "pending") return record;
  // A no for all studies also holds for one that `createStudy` makes later.
  const own = record.answer === "unasked" && state.answer === "no" ? "no" : record.answer;
  const answer = settings.sharesAnswer ? sharedAnswer(state) : own;
  return { ...record, clientId: state.clientId, answer };
}

/** @param allSettings The settings of every study, whether this run has created it or it is only stored. */
export function applyEvents(
  before: State,
  events: readonly AddonEvent[],
  now: number,
  allSettings: readonly StudySettings[],
): Outcome {
  const state = { ...before, studies: [...before.studies] };

  function renewWithdrawnId(settings: StudySettings): void {
    const isWithdrawn = (record: StudyRecord): boolean =>
      record.clientId === state.clientId && hasWithdrawn(record) && hasEntered(record);
    if (state.studies.some(isWithdrawn)) state.clientId = settings.newId();
  }

  function applyTo(settings: StudySettings, event: StudyEvent): Step {
    // Restored data may hold a withdrawal whose client id hasn't been replaced yet.
    renewWithdrawnId(settings);
    // Since the enrolment was decided, the config may have changed, or another study taken one of its flags.
    const isKeptOut =
      event.type === "enrol" && (!settings.isPresent || settings.whyKeptOut?.(state.studies));
    const previous = currentRecord(state, settings, now);
    // An earlier event in this batch may have paused or resumed the studies.
    const current = { ...settings, isPaused: isPaused(state) };
    const step = transition(previous, isKeptOut ? { type: "tick" } : event, now, current);
    const { record } = step;
    const index = state.studies.findIndex(({ name }) => name === settings.name);
    state.studies[index < 0 ? state.studies.length : index] = record;
    renewWithdrawnId(settings);
    return step;
  }

  /** Deletes the record of a study that never began, so that a later version can bring the study back. */
  function forgetIfPending(name: string): boolean {
    const record = recordOf(state, name);
    if (record && record.status !== "pending") return false;
    // Its record may be the only one with the participant's yes.
    if (record?.answer === "yes" && sharedAnswer(state) === "yes") state.answer = "yes";
    state.studies = state.studies.filter((each) => each !== record);
    return true;
  }

  const steps = events.map((event) => {
    if (event.type === "uninstall-url") {
      state.ownsUninstallUrl = event.isOurs;
      // No record shows this change, so the count tells the store that this state is the newer.
      state.generation++;
      return [];
    }
    if (event.type === "pause") {
      state.pause = { isOn: event.isOn, at: Math.max(now, (state.pause?.at ?? 0) + 1) };
      return [];
    }
    if (isNo(event)) state.declinedAt = Math.max(now, (state.declinedAt ?? 0) + 1);
    if (event.type === "answer" && event.study === undefined) state.answer = event.answer;
    // A no to one study outdates an earlier yes to all, and `sharedAnswer` then gives that no.
    if (event.type === "withdraw" && state.answer === "yes") state.answer = "unasked";
    if (event.type === "retire" && forgetIfPending(event.study!)) return [];
    // An earlier event in this batch may have removed an absent study's record.
    const concerned = allSettings.filter(({ name, isPresent }) =>
      event.study === undefined ? isPresent || recordOf(state, name) : event.study === name,
    );
    return concerned.map((settings) => applyTo(settings, event));
  });
  return { state, steps };
}
