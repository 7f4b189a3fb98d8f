/** Whether the monitor would find harm, and could act on it, before it has to. */
import { withRole } from "../../report/plan.js";
import type { Situation } from "../situation.js";
import { standbyFor } from "../standby-set.js";
import { hasGuardrails, type StudyStatus } from "../study-status.js";
import { fault, onlyShown, quoted, warning, type Finding } from "./finding.js";
import { isLive } from "./harm-findings.js";

const SIGN_ANEW = "Sign the config with --standby, and upload it together with that folder.";

export function* configReadiness({ guard, reach }: Situation): Generator<Finding> {
  if (guard?.obstacle)
    yield fault(
      "The config can't be replaced.",
      guard.obstacle,
      "No study can be rolled back until it can.",
    );
  if (guard?.standby?.misfit && guard.live.running.size)
    yield warning(
      "The standby files don't fit the config.",
      `No study can be rolled back: ${guard.standby.misfit}. ${SIGN_ANEW}`,
    );
  if (reach?.isServingAnother)
    yield warning(
      "The collector serves another config than the monitor's.",
      "A rollback wouldn't reach its browsers. Give every collector and the monitor the same --config.",
    );
}

function* coverOf({ name, entry }: StudyStatus, { guard }: Situation): Generator<Finding> {
  if (!guard?.standby) return;
  const title = `No standby file covers ${quoted(name)}.`;
  if (!entry) {
    const text = `It has guardrails, but no entry in the config, so it can't be rolled back. If it is bundled, add ${JSON.stringify(name)}: {} under "studies". ${SIGN_ANEW}`;
    return yield warning(title, text, name);
  }
  if (guard.standby.misfit) return;
  const file = standbyFor([name], guard.standby);
  const isForAll = file && file.revokes.length > 1 && !guard.live.standbyOf;
  const outcome = isForAll ? "a rollback would end every study" : "it can't be rolled back";
  if (!file || isForAll)
    yield warning(title, `Its file is missing or damaged, so ${outcome}. ${SIGN_ANEW}`, name);
}

function* lackOfPlan({ name }: StudyStatus, { studies }: Situation): Generator<Finding> {
  const title = `${quoted(name)} is running with no plan.`;
  const astray = studies
    .filter(({ state, plan }) => plan && state === "planned")
    .map((each) => each.name);
  const text =
    'Nothing watches it for harm. A plan is for the study in its "study" key, or else in its file\'s name.';
  yield astray.length
    ? warning(title, `${text} No study has the name ${quoted(...astray)}.`, name)
    : onlyShown(warning(title, text, name));
}

export function* studyReadiness(study: StudyStatus, situation: Situation): Generator<Finding> {
  const { name, plan, entry, summary, state } = study;
  if (entry && state === "running" && !plan) yield* lackOfPlan(study, situation);
  if (!plan || !(isLive(study) || state === "planned")) return;
  for (const { name: metric, better } of withRole("guardrail", plan.metrics))
    if (!better)
      yield warning(
        `The guardrail ${quoted(metric)} of ${quoted(name)} guards nothing.`,
        'It has no "better", so no move of it is harm, and none brings a rollback. Give it "better": "lower" or "higher".',
        name,
      );
  if (state === "planned") return;
  if (summary?.isUnopened) {
    const cause = "No --key opens them, so no metric counts them, and harm may go unseen";
    yield { ...fault(`The pings of ${quoted(name)} are encrypted.`, cause), study: name };
  }
  if (!hasGuardrails(plan)) return;
  yield* coverOf(study, situation);
  if (summary?.isControlGuessed)
    yield onlyShown(
      warning(
        `The plan of ${quoted(name)} names no control.`,
        `Harm is judged against its first branch, ${quoted(summary.control!)}. Give the plan a "control".`,
        name,
      ),
    );
}
