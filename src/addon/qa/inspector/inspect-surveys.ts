/** What the inspector shows of a study's surveys, and does to them. */
import { StudyError } from "../../../core/base/errors.js";
import { collects, firstRunOf } from "../../../core/study/record.js";
import { dueAt, surveyIn, type Survey } from "../../../core/study/survey-schedule.js";
import type { StudySnapshot } from "../../studies/study/registry.js";
import type { CreatedStudy } from "../../studies/study/study-instance.js";
import { dateOf, duration, type Facts } from "./facts.js";

function describeNext(survey: Survey, { record, settings, studyNow }: StudySnapshot): string {
  if (survey.completed) return "completed";
  if (record.status === "pending") return `due on day ${survey.setup.day}`;
  const next = record.status === "running" ? dueAt(survey, firstRunOf(record, settings)) : Infinity;
  if (next === Infinity) return "not completed, and never due again";
  if (!collects(record, settings)) return "none comes on hold";
  return `due in ${duration(next - studyNow)}, on ${dateOf(next)}`;
}

export function surveyFacts(study: CreatedStudy | undefined, snapshot: StudySnapshot): Facts {
  return (study?.surveys ?? []).map(({ name, setup }) => {
    const survey = surveyIn(snapshot.record.marks, name, setup);
    return [
      `Survey ${name}`,
      `${describeNext(survey, snapshot)}; prompts so far: ${survey.attempt}`,
    ];
  });
}

export async function makeDue(study: CreatedStudy | undefined, name: string): Promise<void> {
  const survey = study?.surveys.find((each) => each.name === name);
  if (!survey) throw new StudyError("bad-argument", `the study has no survey "${name}"`);
  if (!(await survey.promptNow()))
    throw new StudyError(
      "not-allowed",
      `"${name}" is completed, or the study is on hold or isn't running`,
    );
}
