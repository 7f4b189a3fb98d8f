/** Whether the monitor would find harm, and could act on it, before it has to. */
import { isSameJson } from "../../../core/base/json.js";
import { hasCome } from "../../../core/base/time.js";
import { flagsOf } from "../../../core/config-studies/branch-flags.js";
import type { Rule } from "../../../core/flags/flag-rules.js";
import type { Variation } from "../../../core/setup/study-setup.js";
import { withRole } from "../../report/plan.js";
import { rulesOf } from "../../signing/kill-switches.js";
import { overlap } from "../../signing/reachability.js";
import type { Situation } from "../situation.js";
import { standbyFor } from "../standby-set.js";
import { hasGuardrails, type StudyStatus } from "../study-status.js";
import { fault, onlyShown, quoted, warning, type Finding } from "./finding.js";
import { isLive, isOutdated } from "./harm-findings.js";

const SIGN_ANEW = "Sign the config with --standby, and upload it together with that folder.";

export function* configReadiness(situation: Situation): Generator<Finding> {
  const { guard, reach, memory } = situation;
  if (isOutdated(situation))
    yield fault(
      "The config is older than one that was served before.",
      `Browsers that hold ${memory.highestSequence} refuse ${guard!.live.sequence}, and its standby files too`,
      SIGN_ANEW,
    );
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

/** Anyone can send a ping of any study, so what is posted is about the team's own plan. */
export function* planless({ studies, memory }: Situation): Generator<Finding> {
  const unplanned = studies.filter((study) => isLive(study) && !study.plan);
  const astray = studies.filter(
    ({ state, plan, entry, summary }) => plan && state === "planned" && !entry && !summary,
  );
  const rule = 'A plan is for the study in its "study" key, or else in its file\'s name.';
  for (const { name } of unplanned.length ? astray : [])
    yield warning(
      `The plan for ${quoted(name)} matches no study.`,
      `Meanwhile there is no plan for ${quoted(...unplanned.map((each) => each.name))}. ${rule}`,
    );
  for (const { name, entry } of astray.length ? [] : unplanned) {
    if (memory.planned.has(name))
      yield warning(
        `The plan of ${quoted(name)} is gone.`,
        "The study is running, and nothing watches it for harm.",
        name,
      );
    else if (entry)
      yield onlyShown(
        warning(
          `${quoted(name)} is running with no plan.`,
          `Nothing watches it for harm. ${rule}`,
          name,
        ),
      );
  }
}

/** Against the wrong control, a gain is harm, and harm is a gain. */
function* guessedControl({ name, plan, entry, summary }: StudyStatus): Generator<Finding> {
  const branches = summary?.control
    ? [summary.control]
    : (entry?.weightedVariations ?? []).map((each) => each.name);
  if (plan?.control === undefined && branches.length && !branches.includes("control"))
    yield warning(
      `The plan of ${quoted(name)} names no control.`,
      `Harm is judged against its first branch, ${quoted(branches[0]!)}. Give the plan a "control".`,
      name,
    );
}

/** After a rollback the flags' rules decide, and one of them may give the very value that was tried. */
function* fallbackOf({ name, plan }: StudyStatus, { guard, now }: Situation): Generator<Finding> {
  if (!guard?.standby) return;
  const { weightedVariations: branches = [], when } = guard.live.entries.get(name) ?? {};
  const control =
    branches.find((each) => each.name === (plan?.control ?? "control")) ?? branches[0];
  for (const flag of flagsOf(branches)) {
    const gives = ({ value }: Rule, { flags }: Variation): boolean =>
      isSameJson(value, flags![flag]);
    const rules = rulesOf(guard.live, flag).filter(
      (rule) => rule.percent !== 0 && !hasCome(rule.when?.until, now),
    );
    const isTried = (rule: Rule): boolean =>
      !gives(rule, control!) && branches.some((branch) => gives(rule, branch));
    if (
      !rules.some(({ force }) => force) &&
      rules.some((rule) => isTried(rule) && overlap(rule.when, when))
    )
      yield warning(
        `A rollback of ${quoted(name)} doesn't switch ${quoted(flag)} back.`,
        "A rule for that flag gives the value that the study tries, and decides once the study has ended. Remove the rule.",
        name,
      );
  }
}

export function* studyReadiness(study: StudyStatus, situation: Situation): Generator<Finding> {
  const { name, plan, entry, summary, state } = study;
  if (hasGuardrails(plan) && (isLive(study) || (study.rolledBack && study.harm.length)))
    yield* fallbackOf(study, situation);
  if (!plan || !(isLive(study) || state === "planned")) return;
  for (const { name: metric, better } of withRole("guardrail", plan.metrics))
    if (!better)
      yield warning(
        `The guardrail ${quoted(metric)} of ${quoted(name)} guards nothing.`,
        'It has no "better", so no move of it is harm, and none brings a rollback. Give it "better": "lower" or "higher".',
        name,
      );
  if (state === "planned" && !entry) return;
  if (summary?.isUnopened) {
    const cause = "No --key opens them, so no metric counts them, and harm may go unseen";
    yield { ...fault(`The pings of ${quoted(name)} are encrypted.`, cause), study: name };
  }
  if (!hasGuardrails(plan)) return;
  yield* coverOf(study, situation);
  yield* guessedControl(study);
}
