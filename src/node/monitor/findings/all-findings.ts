import type { Situation } from "../situation.js";
import type { StudyStatus } from "../study-status.js";
import { onlyShown, quoted, warning, type Finding } from "./finding.js";
import { harmFindings, isRecent } from "./harm-findings.js";
import { configReadiness, planless, studyReadiness } from "./readiness.js";
import { silenceFindings } from "./silence.js";

/** It is told as a change of decision. */
function* dataInDoubt(study: StudyStatus, { now }: Situation): Generator<Finding> {
  const { name, state, summary } = study;
  if (
    summary?.decision === "check" &&
    (state === "running" || (state === "over" && isRecent(study, now)))
  )
    yield onlyShown(warning(`${quoted(name)} needs a check.`, summary.answer, name));
}

/** All that is wrong with the config and the studies. */
export const findingsOf = (situation: Situation): Finding[] => [
  ...configReadiness(situation),
  ...silenceFindings(situation),
  ...planless(situation),
  ...[harmFindings, dataInDoubt, studyReadiness].flatMap((find) =>
    situation.studies.flatMap((study) => [...find(study, situation)]),
  ),
];
