/** A plan's metrics as totals that are kept for each participant. A ratio has two. */
import { DAY } from "../../../core/base/time.js";
import type { Scalar } from "../../../core/pings/pings.js";
import { decidingOf, type Metric, type Plan, type Selector } from "../plan.js";

export interface Measure {
  metric: Metric;
  event: string | undefined;
  where: [name: string, text: string][];
  attribute: string | undefined;
  /** The attribute must lie strictly between these. */
  between: [above: number, below: number] | undefined;
  sums: boolean;
  /** Whether heartbeats and encrypted pings count too. */
  takesAnyPing: boolean;
  /** From and up to these times after the participant's enrolment, or exposure. */
  from: number;
  until: number;
  /** The length of the periods that its total is also kept by. Undefined if it isn't. */
  period: number | undefined;
  /** Whether it is also counted from enrolment, though the plan's time runs from exposure. */
  isAlsoFromEnrolment: boolean;
}

/** The heartbeats within the plan's window. It is measured beside the plan's metrics, to check them. */
export const ACTIVE_DAYS: Metric = { name: "active days", type: "count" };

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

/** A day, unless the window is too short to have a day in each third. */
export const periodOf = (metric: Metric, plan: Plan): number =>
  metric.type === "retention" ? DAY : Math.min(DAY, (windowOf(metric, plan) ?? Infinity) / 3);

/** @param forCharts Whether to keep by period all that the page draws, and not only the primary metrics. */
export function measuresOf(plan: Plan, forCharts = false): Measure[] {
  const deciding = decidingOf(plan.metrics);
  const isKeptByPeriod = (metric: Metric): boolean =>
    metric.role === "primary" ||
    (forCharts && (metric.role === "guardrail" || deciding.includes(metric)));
  return [...plan.metrics, ACTIVE_DAYS].flatMap((metric) =>
    selectorsOf(metric).map(({ event, where = {}, attribute, above, below }): Measure => {
      const hasThreshold = (above ?? below) !== undefined;
      return {
        metric,
        event,
        where: Object.entries(where).map(([name, value]) => [name, `${value}`]),
        attribute,
        between: hasThreshold ? [above ?? -Infinity, below ?? Infinity] : undefined,
        sums:
          attribute !== undefined &&
          (metric.type === "sum" || (metric.type === "ratio" && !hasThreshold)),
        takesAnyPing:
          metric.type === "retention" && !event && !attribute && !Object.keys(where).length,
        from: metric.type === "retention" ? metric.days[0] * DAY : 0,
        until: windowOf(metric, plan) ?? Infinity,
        period: isKeptByPeriod(metric) ? periodOf(metric, plan) : undefined,
        isAlsoFromEnrolment: metric.role === "guardrail" && plan.population === "exposed",
      };
    }),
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
 * if it is the event whose value is needed, but has none. A value short of a threshold adds 0.
 * @param content Undefined for a heartbeat, and for a ping that is encrypted.
 */
export function amountOf(
  measure: Measure,
  content: Content | undefined,
  isHeartbeat: boolean,
): number | null | undefined {
  if (measure.metric === ACTIVE_DAYS) return isHeartbeat ? 1 : undefined;
  if (measure.takesAnyPing) return 1;
  if (!content || !hasEvent(measure, content)) return undefined;
  for (const [name, text] of measure.where) if (textOf(content, name) !== text) return undefined;
  if (measure.attribute === undefined) return 1;
  const { sums, between } = measure;
  const value = own(content.values, measure.attribute);
  if (value === undefined) return (sums || between) && measure.event ? null : undefined;
  if (between) {
    const number = numberOf(value);
    if (number <= between[0] || number >= between[1]) return 0;
    return sums || Number.isNaN(number) ? number : 1;
  }
  if (sums) return numberOf(value);
  // Nobody converts by saying `converted: false`.
  return measure.metric.type === "conversion" && numberOf(value) === 0 ? undefined : 1;
}
