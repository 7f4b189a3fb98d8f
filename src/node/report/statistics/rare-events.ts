/** An interval for a guardrail that few have met, or nobody. The normal one has no width there. */
import { FEWEST_PARTICIPANTS, newcombeReach, type Estimate, type Interval } from "./estimate.js";
import { pooled, valueOf } from "./moments.js";

/**
 * Newcombe's interval for the share of participants who have anything, times what one of them
 * usually has, and never narrower than the normal one. Undefined with too few participants.
 * @param multiple How many standard errors wide half of it is.
 */
export function rareEventInterval(estimate: Estimate, multiple: number): Interval | undefined {
  const { whole, difference, spread } = estimate;
  if (Math.min(whole.control.withDenominator, whole.treated.withDenominator) < FEWEST_PARTICIPANTS)
    return undefined;
  const both = pooled([whole.control, whole.treated]);
  const usual = Math.abs((valueOf(both) * both.n) / both.nonZero) || 1;
  const [below, above] = newcombeReach(estimate, multiple).map((reach) =>
    Math.max(usual * reach, multiple * (spread?.cautiousError ?? 0)),
  );
  return [difference - below!, difference + above!];
}
