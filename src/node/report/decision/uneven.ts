/** Doubts where one branch misses more than the other, which compares unlike people. */
import { UNEVEN, UNEVEN_FOR_SHIPPING } from "../statistics/evenness.js";
import { count, percent, pValue, sentence } from "../words.js";
import { stakesOf } from "./contest.js";
import type { Doubt, Evidence } from "./evidence.js";
import type { Gap } from "./gaps.js";
import { contrastOf, type Contrast } from "./groups.js";
import { missingPeople } from "./missing-people.js";
import { missingPings, missingValues } from "./missing-pings.js";
import { missingHeartbeats, missingTime } from "./missing-time.js";
import { couldExplainWin } from "./sensitivity.js";

/** Before shipping, a gap that could explain the win needs no more than this p against it. */
const UNEVEN_IF_IT_EXPLAINS = 0.1;

function figuresOf(gap: Gap, contrast: Contrast, branch: string, control: string): string {
  const { shares, means, affected, p } = contrast;
  return gap.isOfDays
    ? `${percent(means[0])} of the days in ${branch} ${gap.verb}, against ${percent(means[1])} in ${control} (${pValue(p)})`
    : `${percent(shares[0])} of ${branch} ${gap.verb}, against ${percent(shares[1])} of ${control} (${affected.map(count).join(" and ")}; ${pValue(p)})`;
}

function gapDoubts(gap: Gap, branch: string, evidence: Evidence): Doubt[] {
  const { contest, winner } = evidence;
  const contrast = contrastOf(gap.groups, branch, contest.control);
  const recount = gap.recount ? contrastOf(gap.recount, branch, contest.control) : contrast;
  const { hasMore, shares, means } = contrast;
  const p = Math.max(contrast.p, recount.p);
  if (p >= UNEVEN_IF_IT_EXPLAINS || recount.hasMore !== hasMore || gap.isFinding?.(branch, hasMore))
    return [];

  const isUsual = gap.kind === "usual" || gap.kind === "strict";
  const isPlain = gap.kind !== "outcome" && p * contest.rivals.length < UNEVEN;
  const isSuspect = branch === winner && isUsual && p < UNEVEN_FOR_SHIPPING;
  // Each missing ping is taken to be one that counts, so a gap by chance would too often seem enough.
  const isLikelyCause = isUsual && gap.missed !== "pings";
  const explains =
    branch === winner &&
    (isLikelyCause || p < UNEVEN_FOR_SHIPPING) &&
    couldExplainWin(evidence, gap.missed, gap.isOfDays ? means : shares);
  if (!isPlain && !isSuspect && !explains) return [];

  const finding = `${gap.topic}: ${figuresOf(gap, { ...contrast, p }, branch, contest.control)}`;
  if (explains) {
    const effect = contest.isRollout ? `hide ${branch}'s harm` : `explain ${branch}'s lead`;
    return [{ text: sentence(`${finding}, which could ${effect}`), concern: gap, branch }];
  }
  return isPlain || gap.kind === "strict"
    ? [{ text: sentence(finding), concern: gap, branch }]
    : [{ text: sentence(`${finding}. That is too little to explain the result`), isCaution: true }];
}

export function unevennessDoubts(evidence: Evidence): Doubt[] {
  const { contest } = evidence;
  if (!contest.rivals.length) return [];
  const gaps = [
    ...[missingPeople, missingTime, missingHeartbeats, missingPings].flatMap((find) =>
      find(evidence),
    ),
    ...stakesOf(contest).flatMap((each) => missingValues(each, evidence)),
  ];
  return gaps.flatMap((gap) =>
    contest.rivals.flatMap((branch) => gapDoubts(gap, branch, evidence)),
  );
}
