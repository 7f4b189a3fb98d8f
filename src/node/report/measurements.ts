/** Each metric of a study: its participants' values and its result, or why it has none. */
import type { Cohort } from "./cohort.js";
import type { FinalLook } from "./final-look.js";
import { windowOf } from "./folding/measures.js";
import { observationsOf, type Measured, type Observed } from "./observations.js";
import type { Participant } from "./participant.js";
import { withRole, type Metric, type Plan } from "./plan.js";
import { resultOf, withoutFigures, type Arms, type Result } from "./results.js";
import type { Span } from "./study-span.js";
import type { Missing, UnknownName } from "./unknown-names.js";
import { windowsOf, type Windows } from "./windows.js";
import { days } from "./words.js";

const MAX_FOUND_EVENTS = 20;

export interface Measurement {
  metric: Measured;
  observed: Observed;
  windows: Windows;
  result: Result;
  /** Why it can't be measured. Its result then has no figures. */
  faults: Missing[];
}

export interface Material {
  cohort: Cohort;
  span: Span;
  enrolled: Participant[];
  /** Those of them whom the plan is about. */
  population: Participant[];
  plan: Plan;
  arms: Arms;
  unknown: UnknownName[];
  finalLook: FinalLook | undefined;
}

/** The events that most participants have sent, as conversions. */
function foundEvents({ participants }: Cohort): Measured[] {
  const reach = new Map<string, number>();
  for (const { client } of participants)
    for (const event of client.table.events.get(client.row))
      reach.set(event, (reach.get(event) ?? 0) + 1);
  return [...reach]
    .sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1))
    .slice(0, MAX_FOUND_EVENTS)
    .map(([name]) => ({ name, type: "conversion", isFound: true }));
}

function capFaults({ name, type, cap }: Measured, observed: Observed): Missing[] {
  const { values, denominators, capped } = observed;
  if (!capped?.includes(1)) return [];
  const isErased =
    type === "ratio"
      ? !values.some(Boolean) || !denominators!.some(Boolean)
      : values.every((value) => value === values[0]);
  const message = `the cap of ${cap} has erased "${name}", by cutting everyone down to one value: raise the cap, or take it out`;
  return isErased ? [{ message, isForGood: true }] : [];
}

function windowFaults({ name }: Measured, observed: Observed, windows: Windows): Missing[] {
  const message = `"${name}" can't be measured, as the study ends for everyone before their ${days(windows.length)} are over`;
  const remedy = `Shorten the plan's window for "${name}", so that it fits within the study.`;
  return windows.cutShort && !windows.waiting && !observed.people.length
    ? [{ message, remedy }]
    : [];
}

/** Whoever crashes before they are exposed isn't among the exposed, so a guardrail must hold for all. */
function resultsFromEnrolment(
  guardrails: Metric[],
  { enrolled, plan, arms, finalLook }: Material,
): Map<Metric, Result> {
  if (plan.population !== "exposed" || !guardrails.length) return new Map();
  const among = (some: Participant[]): Map<Metric, Observed> =>
    observationsOf(some, guardrails, plan, { isFromEnrolment: true });
  const final = finalLook && among(finalLook.everyone);
  const shared = { ...arms, sharing: guardrails.length };
  return new Map(
    [...among(enrolled)].map(([metric, observed]) => [
      metric,
      resultOf(metric, observed, shared, final?.get(metric)),
    ]),
  );
}

/** The plan's metrics in its order, and then the events that were found without one. */
export function measure(material: Material): Measurement[] {
  const { cohort, span, enrolled, population, plan, arms, unknown, finalLook } = material;
  const all = observationsOf(enrolled, [...plan.metrics, ...foundEvents(cohort)], plan);
  const final = finalLook && observationsOf(finalLook.participants, plan.metrics, plan);
  const guardrails = withRole("guardrail", plan.metrics);
  const fromEnrolment = resultsFromEnrolment(guardrails, material);
  return [...all].map(([metric, observed]) => {
    const windows = windowsOf(population, windowOf(metric, plan) ?? 0, plan);
    const faults = [
      ...unknown.filter((each) => each.metric === metric && !each.isOnlyUnmet),
      ...capFaults(metric, observed),
      ...(span.wasClosed ? [] : windowFaults(metric, observed, windows)),
    ];
    const family = guardrails.includes(metric) ? guardrails.length : arms.sharing;
    const sharing = metric.isFound ? all.size : family;
    const figures = resultOf(metric, observed, { ...arms, sharing }, final?.get(metric));
    figures.fromEnrolment = fromEnrolment.get(metric);
    const result = faults[0] ? withoutFigures(figures, faults[0].message) : figures;
    return { metric, observed, windows, result, faults };
  });
}
