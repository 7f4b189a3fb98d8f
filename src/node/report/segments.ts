/** Splits participants by a trait. */
import { Column, WHOLE_NUMBERS } from "./columns/column.js";
import { ValueIndex } from "./columns/value-index.js";
import type { Measurement } from "./measurements.js";
import { partOf } from "./observations.js";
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

export function traitOf({ client }: Participant, name: string): unknown {
  const { traits } = client;
  if (traits && Object.hasOwn(traits, name)) return traits[name];
  return name === "addonVersion" ? client.addonVersion : undefined;
}

/** The median of a trait that is a number for all who have it, and has too many values to list. */
function medianOf(participants: readonly Participant[], name: string): number | undefined {
  const numbers = new Float64Array(participants.length);
  const distinct = new Set<unknown>();
  let length = 0;
  for (const who of participants) {
    const value = traitOf(who, name);
    if (value == null) continue;
    if (!Number.isFinite(value)) return undefined;
    numbers[length++] = value as number;
    if (distinct.size <= MAX_SEGMENTS) distinct.add(value);
  }
  return distinct.size > MAX_SEGMENTS ? quantile(numbers.subarray(0, length), 0.5) : undefined;
}

/** The segments' labels, largest first, and each participant's place among them. */
function segmentsBy(
  participants: readonly Participant[],
  name: string,
): { labels: string[]; placeOf(who: Participant): number } {
  const median = medianOf(participants, name);
  function textOf(who: Participant): string {
    const value = traitOf(who, name);
    if (value == null || typeof value === "object") return "(not given)";
    if (median === undefined) return `${value}`;
    return `${(value as number) > median ? "above" : "up to"} ${median}`;
  }
  // A trait may have another value for everyone.
  const [texts, sizes] = [new ValueIndex<string>(), new Column(WHOLE_NUMBERS)];
  for (const who of participants) sizes.add(texts.add(textOf(who)), 1);
  const largest: [label: string, size: number][] = [];
  for (let number = 1; sizes.get(number); number++) {
    largest.push([texts.valueOf(number), sizes.get(number)]);
    largest.sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).splice(MAX_SEGMENTS + 1);
  }
  const all = largest.map(([label]) => label);
  const labels = all.length > MAX_SEGMENTS ? [...all.slice(0, MAX_SEGMENTS - 1), "(others)"] : all;
  return {
    labels,
    placeOf(who) {
      const place = labels.indexOf(textOf(who));
      return place < 0 ? labels.length - 1 : place;
    },
  };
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
  const shared = { ...arms, sharing, hasFinalLook: false };
  return all.flatMap(({ trait, labels, placeOf }) => {
    const segments = labels.map((value): Segment => ({ trait, value, results: [] }));
    for (const people of new Set(measured.map(({ observed }) => observed.people))) {
      const members = labels.map((): number[] => []);
      people.forEach((who, index) => members[placeOf(who)]!.push(index));
      measured.forEach(({ metric, observed }, index) => {
        if (observed.people !== people) return;
        segments.forEach(({ results }, place) => {
          results[index] = resultOf(metric, partOf(observed, members[place]!), shared);
        });
      });
    }
    return segments;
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
