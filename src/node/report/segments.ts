/** Splits participants by a trait. */
import type { Measurement } from "./measurements.js";
import type { Participant } from "./participant.js";
import { withRole, type Metric, type Plan } from "./plan.js";
import { branchIn, mayBeWorse, resultOf, type Arms, type Result } from "./results.js";
import { distanceFromZero } from "./statistics/compare.js";
import { FEWEST_PARTICIPANTS, oneLookMultiple } from "./statistics/estimate.js";
import { quantile } from "./statistics/moments.js";
import { ALPHA } from "./statistics/sequential.js";

const MAX_SEGMENTS = 8;

export interface Segment {
  trait: string;
  value: string;
  results: Result[];
}

export const traitOf = ({ client }: Participant, name: string): unknown =>
  client.traits && Object.hasOwn(client.traits, name)
    ? client.traits[name]
    : name === "addonVersion"
      ? client.addonVersion
      : undefined;

/** The segments' labels, largest first, and each participant's. */
function segmentsBy(
  participants: readonly Participant[],
  name: string,
): { labels: string[]; labelOf(who: Participant): string } {
  const values = participants.map((who) => traitOf(who, name)).filter((value) => value != null);
  const isScale = values.every(Number.isFinite) && new Set(values).size > MAX_SEGMENTS;
  const median = isScale ? quantile(Float64Array.from(values as number[]), 0.5) : NaN;
  function textOf(who: Participant): string {
    const value = traitOf(who, name);
    if (value == null || typeof value === "object") return "(not given)";
    return isScale ? `${(value as number) > median ? "above" : "up to"} ${median}` : `${value}`;
  }
  const sizes = new Map<string, number>();
  for (const who of participants) sizes.set(textOf(who), (sizes.get(textOf(who)) ?? 0) + 1);
  const all = [...sizes]
    .sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1))
    .map(([label]) => label);
  const labels = all.length > MAX_SEGMENTS ? [...all.slice(0, MAX_SEGMENTS - 1), "(others)"] : all;
  return { labels, labelOf: (who) => (labels.includes(textOf(who)) ? textOf(who) : "(others)") };
}

/** They are exploratory, so they have no final look. */
export function segmentsOf(
  population: readonly Participant[],
  plan: Plan,
  arms: Arms,
  measurements: Measurement[],
): Segment[] {
  const all = (plan.segments ?? []).map((trait) => ({ trait, ...segmentsBy(population, trait) }));
  const sharing = arms.sharing * all.reduce((sum, { labels }) => sum + labels.length, 0);
  const measured = measurements.filter(({ faults }) => !faults.length);
  return all.flatMap(({ trait, labels, labelOf }) => {
    const labelled = new Map(population.map((who) => [who, labelOf(who)]));
    return labels.map((value) => ({
      trait,
      value,
      results: measured.map(({ metric, observed }) =>
        resultOf(
          metric,
          observed.filter(({ who }) => labelled.get(who) === value),
          { ...arms, sharing, hasFinalLook: false },
        ),
      ),
    }));
  });
}

export interface SegmentLoss extends Pick<Segment, "trait" | "value"> {
  result: Result;
  /** The loss holds with α shared among the segments, and not only by its own 95% interval. */
  isSure: boolean;
}

/**
 * The segments in which a branch is worse on a metric of this role. This is asked of a winner only, so an
 * interval for one look will do, which a small segment needs.
 */
export function lossesIn(
  segments: Segment[],
  role: Metric["role"],
  name: string,
  control: string,
): SegmentLoss[] {
  const widening = oneLookMultiple(ALPHA / segments.length) / oneLookMultiple(ALPHA);
  return segments.flatMap(({ trait, value, results }) =>
    withRole(role, results).flatMap((result) => {
      const { n, interval, difference } = branchIn(result, name);
      const fewest = Math.min(n, branchIn(result, control).n);
      if (fewest < FEWEST_PARTICIPANTS || !mayBeWorse(result, name)) return [];
      const loss = Math.abs(difference!);
      return {
        trait,
        value,
        result,
        isSure: widening * (loss - distanceFromZero(interval!)) < loss,
      };
    }),
  );
}
