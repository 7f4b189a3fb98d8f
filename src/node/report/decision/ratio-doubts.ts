/** Doubts where the branches' sizes don't fit their weights. */
import { DAY } from "../../../core/base/time.js";
import type { Cohort } from "../cohort.js";
import { sampleRatioOf } from "../funnel.js";
import { enrolledAt } from "../participant.js";
import { UNEVEN, UNEVEN_FOR_SHIPPING } from "../statistics/evenness.js";
import { date, pValue } from "../words.js";
import { branchesAtIssue, doubt, START_AFRESH, type Doubt, type Evidence } from "./evidence.js";

const MOST_DAYS_SEARCHED = 60;
/** The later participants fit the weights if there are this many, and their p is above this. */
const FEWEST_LATER = 100;
const FITS = 0.05;

/** The day that best parts enrolments that don't fit the weights from later ones that do. */
function dayOfMending(cohort: Cohort, beganAt: number): number | undefined {
  let [best, worstFit] = [undefined as number | undefined, 0];
  for (let days = 1; days <= MOST_DAYS_SEARCHED; days++) {
    const day = (Math.floor(beganAt / DAY) + days) * DAY;
    const later = cohort.participants.filter((who) => enrolledAt(who) >= day);
    if (later.length < FEWEST_LATER) break;
    const earlier = cohort.participants.filter((who) => enrolledAt(who) < day);
    const misfit = sampleRatioOf({ ...cohort, participants: earlier }).chiSquare ?? 0;
    if (misfit > worstFit && sampleRatioOf({ ...cohort, participants: later }).pValue! > FITS)
      [best, worstFit] = [day, misfit];
  }
  return best;
}

export function sampleRatioDoubts(evidence: Evidence): Doubt[] {
  const { cohort, srm, winner, span, contest } = evidence;
  const branches = branchesAtIssue(evidence);
  const isAll = branches.length > contest.rivals.length;
  const atIssue = isAll ? cohort : { ...cohort, branches };
  const p = (isAll ? srm : sampleRatioOf(atIssue)).pValue ?? 1;
  const isGrave = p < (winner === undefined ? UNEVEN : UNEVEN_FOR_SHIPPING);
  if (!isGrave && !srm.flagged) return [];
  const name = p < UNEVEN || !isGrave ? "SAMPLE RATIO MISMATCH" : "The sample ratio is doubtful";
  const day = isGrave ? dayOfMending(atIssue, span.beganAt) : undefined;
  const wayOut =
    day === undefined
      ? START_AFRESH
      : `Those who enrolled from ${date(day)} on do fit. If the cause was mended by then, put "enrolledFrom": "${new Date(day).toISOString().slice(0, 10)}" into the plan.`;
  return [
    doubt(
      isGrave
        ? `${name} (${pValue(p)}): the branches' sizes don't fit the weights, so don't trust a comparison.`
        : `${name} (${pValue(srm.pValue!)}): the branches' sizes don't fit the weights, though those of the branches that the decision is about do.`,
      isGrave,
      {
        topic: "the sample ratio doesn't fit the weights",
        remedy: `Look for what keeps one branch's participants from enrolling or sending, such as an error at its start. ${wayOut}`,
      },
    ),
  ];
}
