/** A plan's metrics as totals that are kept for each participant. A ratio has two. */
import { DAY } from "../../../core/base/time.js";
import type { Scalar } from "../../../core/pings/pings.js";
import { decidingOf, type Metric, type Plan, type Selector } from "../plan.js";

export interface Measure {
  metric: Metric;
  event: string | undefined;
  where: [name: string, text: string][];
  attribute: string | undefined;
  sums: boolean;
  /** Whether heartbeats and encrypted pings count too. */
  takesAnyPing: boolean;
  /** From and up to these times after the participant's enrolment, or exposure. */
  from: number;
  until: number;
  isKeptByDay: boolean;
}

/** What a data ping says, whether as an event or as attributes. */
export interface Content {
  event: unknown;
  values: Record<string, unknown>;
}

/** How long a participant must have been in the study to count for this metric. */
export function windowOf(metric: Metric, plan: Plan): number | undefined {
  if (metric.type === "retention") return (metric.days[1] + 1) * DAY;
  return plan.windowDays && plan.windowDays * DAY;
}

function selectorsOf(metric: Metric): Selector[] {
  if (metric.type === "ending") return [];
  return metric.type === "ratio" ? [metric.numerator, metric.denominator] : [metric];
}

export function measuresOf(plan: Plan): Measure[] {
  const deciding = decidingOf(plan.metrics);
  return plan.metrics.flatMap((metric) =>
    selectorsOf(metric).map(({ event, where = {}, attribute }) => ({
      metric,
      event,
      where: Object.entries(where).map(([name, value]): [string, string] => [name, `${value}`]),
      attribute,
      sums: attribute !== undefined && ["sum", "ratio"].includes(metric.type),
      takesAnyPing:
        metric.type === "retention" && !event && !attribute && !Object.keys(where).length,
      from: metric.type === "retention" ? metric.days[0] * DAY : 0,
      until: windowOf(metric, plan) ?? Infinity,
      isKeptByDay: deciding.includes(metric),
    })),
  );
}

/** Where a metric's measures are among the plan's. */
export const placesOf = (metric: Metric, plan: Plan): number[] =>
  measuresOf(plan).flatMap((each, index) => (each.metric === metric ? index : []));

/** NaN for what isn't a number, `true` or `false`. */
export function numberOf(value: unknown): number {
  if (typeof value === "number" || typeof value === "boolean") return Number(value);
  if (typeof value !== "string") return NaN;
  const text = value.trim();
  if (text === "true" || text === "false") return Number(text === "true");
  return /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
}

const own = (values: Content["values"], name: string): Scalar | undefined => {
  const value = values[name];
  return typeof value === "function" || value === Object.prototype ? undefined : (value as Scalar);
};

/** Undefined if the ping has no such value, or one that is no text, number or boolean. */
export function textOf({ values }: Content, name: string): string | undefined {
  const value = own(values, name);
  return value === undefined || typeof value === "object" ? undefined : `${value}`;
}

export const hasEvent = ({ event }: Measure, content: Content): boolean =>
  (event ?? content.event) === content.event;

/**
 * What a ping adds to a total: undefined if it isn't chosen, NaN if its value is no number, and null
 * if it is the event whose value is summed, but has none.
 */
export function amountOf(
  measure: Measure,
  content: Content | undefined,
): number | null | undefined {
  if (measure.takesAnyPing) return 1;
  if (!content || !hasEvent(measure, content)) return undefined;
  for (const [name, text] of measure.where) if (textOf(content, name) !== text) return undefined;
  if (measure.attribute === undefined) return 1;
  const value = own(content.values, measure.attribute);
  if (value === undefined) return measure.sums && measure.event ? null : undefined;
  if (measure.sums) return numberOf(value);
  // Nobody converts by saying `converted: false`.
  return measure.metric.type === "conversion" && numberOf(value) === 0 ? undefined : 1;
}
