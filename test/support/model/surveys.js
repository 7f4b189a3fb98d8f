// Each study's survey, and what must hold of its prompts.
import assert from "node:assert/strict";
import { surveys } from "webext-study/surveys";
import { dataOf } from "./updates.js";

const URL = "https://e.org/survey";
export const SURVEY = "midway";

/** The study whose survey this is, if it is one. */
export const surveyedIn = (url) => url.startsWith(URL) && new URLSearchParams(url).get("study");

export const surveyOf = ({ hours, reminders }) =>
  surveys({
    [SURVEY]: { url: URL, day: hours / 24, reminders, remindEveryDays: 1 / 24, open: true },
  });

const distinct = (values) => [...new Set(values)];
const tracked = ({ pings }, event) => pings.filter((ping) => dataOf(ping).event === event);

export function givesNoSurveyTwice(study, { reminders }, seen) {
  const { told, opened, lateSurveys } = study;
  assert.deepEqual(lateSurveys, [], "a survey after its completion, or after the ending");
  // After a crash, only the note in storage.local says that the tab has opened.
  if (!(seen.hasCrashed && seen.hasLocalFailed))
    assert.deepEqual(opened, distinct(opened), "one prompt opened two tabs");
  assert.ok(Math.max(0, ...told) <= 1 + reminders, "too many reminders");
  const again = told.length - distinct(told).length;
  assert.ok(again <= seen.faults + seen.busyRuns, "onDue fired again without a crash");
  assert.ok(tracked(study, "survey-due").length <= 1 + reminders, "a prompt was tracked twice");
  // As with an exposure, a second call may meet an old database before the other copy is read.
  if (!seen.hasOldCopy)
    assert.ok(tracked(study, "survey-completed").length <= 1, "a completion was tracked twice");
}

/** For a participant who is still in the study, ten days after the history. */
export function losesNoSurvey(study, { reminders }, seen) {
  const { told, opened, mayHaveCompleted } = study;
  const tracksAll =
    !seen.mayHaveLost && !seen.brokenStore && !seen.wasMuted && !seen.mayLackEncryption;
  if (study.hasCompleted && tracksAll && !study.mayHaveBeenHeld)
    assert.equal(tracked(study, "survey-completed").length, 1, "a completion was lost");
  if (mayHaveCompleted) return;
  assert.ok(opened.length > 0, "the survey never opened");
  assert.deepEqual(distinct(opened), distinct(told), "a prompt never opened");
  if (tracksAll)
    assert.equal(
      tracked(study, "survey-due").length,
      distinct(opened).length,
      "a prompt wasn't tracked",
    );
  // After a crash, the browser stays closed until the history's next step.
  const wasAway = seen.jumped || seen.wasKilled || study.mayHaveBeenHeld || study.wasAbsent;
  if (!wasAway && !study.fromRelease)
    assert.equal(distinct(opened).length, 1 + reminders, "a reminder was lost");
}
