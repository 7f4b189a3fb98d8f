/** Each metric of a study: its participants' values and its result, or why it has none. */
import type { Cohort } from "./cohort.js";
import { windowOf } from "./folding/measures.js";
import { fingerprint } from "./folding/seen-pings.js";
import { observationsOf, type Measured, type Observed } from "./observations.js";
import { byClientId, type Participant } from "./participant.js";
import type { Plan } from "./plan.js";
import { resultOf, withoutFigures, type Arms, type Result } from "./results.js";
import type { Missing, UnknownName } from "./unknown-names.js";
import { windowsOf, type Windows } from "./windows.js";
import { days } from "./words.js";

const MAX_FOUND_EVENTS = 20;

export interface Measurement {
  metric: Measured;
  observed: Observed[];
  windows: Windows;
  result: Result;
  /** Why it can't be measured. Its result then has no figures. */
  faults: Missing[];
}

export interface Material {
  cohort: Cohort;
  /** Those of the cohort whom the plan is about. */
  population: Participant[];
  plan: Plan;
  arms: Arms;
  unknown: UnknownName[];
  atFinalLook: Participant[] | undefined;
}

/** The events that most participants have sent, as conversions. */
function foundEvents({ participants }: Cohort): Measured[] {
  const reach = new Map<string, number>();
  for (const { client } of participants)
    for (const event of client.events ?? []) reach.set(event, (reach.get(event) ?? 0) + 1);
  return [...reach]
    .sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1))
    .slice(0, MAX_FOUND_EVENTS)
    .map(([name]) => ({ name, type: "conversion", isFound: true }));
}

function capFaults({ name, type, cap }: Measured, observed: Observed[]): Missing[] {
  if (!cap || !observed.some(({ isCapped }) => isCapped)) return [];
  const isErased =
    type === "ratio"
      ? observed.every(({ value }) => !value) || observed.every(({ denominator }) => !denominator)
      : observed.every(({ value }) => value === observed[0]!.value);
  const message = `the cap of ${cap} has erased "${name}", by cutting everyone down to one value: raise the cap, or take it out`;
  return isErased ? [{ message, isForGood: true }] : [];
}

function windowFaults({ name }: Measured, observed: Observed[], windows: Windows): Missing[] {
  const message = `"${name}" can't be measured, as the study ends for everyone before their ${days(windows.length)} are over`;
  return windows.cutShort && !windows.waiting && !observed.length ? [{ message }] : [];
}

/** An order that the ids decide, so that no last digit depends on that of the pings. */
const byId = (some: Participant[]): Participant[] =>
  some
    .map((who) => ({ who, print: fingerprint(who.client.id) }))
    // Numbers first, as comparing the ids takes several times as long.
    .sort((a, b) => a.print - b.print || byClientId(a.who, b.who))
    .map(({ who }) => who);

/** The plan's metrics in its order, and then the events that were found without one. */
export function measure(material: Material): Measurement[] {
  const { cohort, population, plan, arms, unknown, atFinalLook } = material;
  const all = observationsOf(byId(population), [...plan.metrics, ...foundEvents(cohort)], plan);
  const final = atFinalLook && observationsOf(byId(atFinalLook), plan.metrics, plan);
  return [...all].map(([metric, observed]) => {
    const windows = windowsOf(population, windowOf(metric, plan) ?? 0, plan);
    const faults = [
      ...unknown.filter((each) => each.metric === metric),
      ...capFaults(metric, observed),
      ...windowFaults(metric, observed, windows),
    ];
    const sharing = metric.isFound ? all.size : arms.sharing;
    const figures = resultOf(metric, observed, { ...arms, sharing }, final?.get(metric));
    const result = faults[0] ? withoutFigures(figures, faults[0].message) : figures;
    return { metric, observed, windows, result, faults };
  });
}
