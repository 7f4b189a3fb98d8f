/** Doubts where one branch misses more than the other, which compares unlike people. */
import { UNEVEN } from "../statistics/evenness.js";
import { count, percent, pValue, sentence } from "../words.js";
import { UNEVEN_FOR_SHIPPING, type Doubt, type Evidence } from "./evidence.js";
import { gapsOf, type Gap } from "./gaps.js";
import { contrastOf } from "./groups.js";
import { couldExplainWin } from "./sensitivity.js";

/** Before shipping, a gap that could explain the win needs no more than this p against it. */
const UNEVEN_IF_IT_EXPLAINS = 0.1;

function gapDoubts(gap: Gap, branch: string, evidence: Evidence): Doubt[] {
  const { contest, winner } = evidence;
  const contrast = contrastOf(gap.groups, branch, contest.control);
  const recount = gap.recount ? contrastOf(gap.recount, branch, contest.control) : contrast;
  const { hasMore, affected, shares } = contrast;
  const p = Math.max(contrast.p, recount.p);
  if (p >= UNEVEN_IF_IT_EXPLAINS || recount.hasMore !== hasMore || gap.isFinding?.(branch, hasMore))
    return [];

  const isUsual = gap.kind === "usual";
  const isPlain =
    (gap.kind !== "outcome" && p * contest.rivals.length < UNEVEN) ||
    (isUsual && branch === winner && p < UNEVEN_FOR_SHIPPING);
  const explains =
    branch === winner &&
    (isUsual || p < UNEVEN_FOR_SHIPPING) &&
    couldExplainWin(evidence, gap.missed, shares);
  if (!isPlain && !explains) return [];

  const figures = `${percent(shares[0])} of ${branch} ${gap.verb}, against ${percent(shares[1])} of ${contest.control} (${affected.map(count).join(" and ")}; ${pValue(p)})`;
  const text = sentence(
    `${gap.topic}: ${figures}${explains ? `, which could explain ${branch}'s lead` : ""}`,
  );
  return [{ text, concern: gap }];
}

function sampleRatioDoubts({ srm, winner }: Evidence): Doubt[] {
  if ((srm.pValue ?? 1) >= (winner === undefined ? UNEVEN : UNEVEN_FOR_SHIPPING)) return [];
  const name = srm.flagged ? "SAMPLE RATIO MISMATCH" : "The sample ratio is doubtful";
  return [
    {
      text: `${name} (${pValue(srm.pValue!)}): the branches' sizes don't fit the weights, so don't trust a comparison.`,
      concern: {
        topic: "the sample ratio doesn't fit the weights",
        remedy:
          "Look for what keeps one branch's participants from enrolling or sending, such as an error at its start.",
      },
    },
  ];
}

export function unevennessDoubts(evidence: Evidence): Doubt[] {
  const { rivals } = evidence.contest;
  const gaps = rivals.length ? gapsOf(evidence) : [];
  return [
    ...sampleRatioDoubts(evidence),
    ...gaps.flatMap((gap) => rivals.flatMap((branch) => gapDoubts(gap, branch, evidence))),
  ];
}
