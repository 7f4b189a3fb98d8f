/** What a team has decided to measure. docs/results.md describes each key. */
import { aboveZero } from "../../core/base/common-checks.js";
import { messageOf } from "../../core/base/errors.js";
import { isObject } from "../../core/base/json.js";
import {
  fields,
  isFiniteNumber,
  listOf,
  mapOf,
  must,
  object,
  oneOf,
  refuse,
  text,
  type Check,
} from "../../core/base/validate.js";
import { toTimestamp } from "../../core/base/time.js";
import type { Scalar } from "../../core/pings/pings.js";
import { readJson } from "../text.js";

const MAX_METRICS = 200;

/** Chooses pings. */
export interface Selector {
  event?: string;
  where?: Record<string, Scalar>;
  attribute?: string;
  /** Only pings whose `attribute` is past these numbers. */
  above?: number;
  below?: number;
}

export type Metric = {
  name: string;
  role?: "primary" | "guardrail" | "secondary";
  better?: "higher" | "lower";
  cap?: number;
  covariate?: string;
  /** The least gain that is worth shipping, as a share of control's value. */
  smallestLift?: number;
  /** For a guardrail: the most harm that is acceptable, in the metric's own unit. */
  largestHarm?: number;
} & (
  | ({ type: "conversion" | "count" | "sum" } & Selector)
  | ({ type: "retention"; days: [first: number, last: number] } & Selector)
  | { type: "ratio"; numerator: Selector; denominator: Selector }
  | { type: "ending"; ending: string }
);

export interface Plan {
  study?: string;
  control?: string;
  population?: "enrolled" | "exposed";
  windowDays?: number;
  minimumDays?: number;
  enrolledFrom?: string;
  plannedParticipants?: number;
  /** It has one of the two. */
  finalLook?: { participants?: number; date?: string };
  metrics: Metric[];
  segments?: string[];
}

export const isProportion = ({ type }: Pick<Metric, "type">): boolean =>
  ["conversion", "retention", "ending"].includes(type);

/** What to multiply a difference by, for a gain to be above 0. */
export const directionOf = ({ better }: Pick<Metric, "better">): number =>
  better === "lower" ? -1 : 1;

const number = (be: string, holds: (value: number) => boolean): Check =>
  must(be, (value) => isFiniteNumber(value) && holds(value));
const scalar = must("text, a number, true or false", (value) =>
  ["string", "number", "boolean"].includes(typeof value),
);
const anyNumber = must("a number", isFiniteNumber);
const isoDate = must(
  'an ISO date, such as "2027-04-01"',
  (value) => typeof value === "string" && !Number.isNaN(toTimestamp(value)),
);
const SELECTOR = {
  event: text,
  where: mapOf(scalar),
  attribute: text,
  above: anyNumber,
  below: anyNumber,
};
const cap = number("a quantile above 0 and up to 1, such as 0.999", (q) => q > 0 && q <= 1);
const days = must("a first and a last study day, such as [7, 13]", (value) => {
  const [first, last, ...more] = Array.isArray(value) ? (value as number[]) : [];
  return [first, last].every(Number.isInteger) && !more.length && first! >= 0 && last! >= first!;
});

/** For each type, its own keys and which of them are required. */
const TYPES: Record<Metric["type"], [Record<string, Check>, ...string[]]> = {
  conversion: [SELECTOR],
  count: [{ ...SELECTOR, cap }],
  sum: [{ ...SELECTOR, cap }, "attribute"],
  ratio: [
    { numerator: fields(SELECTOR), denominator: fields(SELECTOR), cap },
    "numerator",
    "denominator",
  ],
  retention: [{ ...SELECTOR, days }, "days"],
  ending: [{ ending: text }, "ending"],
};

const metric: Check = (value, path) => {
  object(value, path);
  const { type } = value as Metric;
  const types = oneOf(Object.keys(TYPES));
  types(type, `${path}.type`);
  const [own, ...required] = TYPES[type];
  const role = oneOf(["primary", "guardrail", "secondary"]);
  const common = {
    name: text,
    type: types,
    role,
    better: oneOf(["higher", "lower"]),
    covariate: text,
    smallestLift: number(
      "above 0 and up to 1, such as 0.05 for 5%",
      (lift) => lift > 0 && lift <= 1,
    ),
    largestHarm: isProportion({ type })
      ? number("above 0 and below 1, such as 0.01 for one point", (harm) => harm > 0 && harm < 1)
      : aboveZero,
  };
  fields({ ...common, ...own }, "name", ...required)(value, path);
};

const finalLook = fields({
  participants: number(
    "a whole number, 2 or more",
    (value) => Number.isInteger(value) && value >= 2,
  ),
  date: isoDate,
});

function checkThresholds({ attribute, above, below }: Selector, path: string): void {
  if ((above ?? below) !== undefined && attribute === undefined)
    refuse(`${path}.attribute`, 'must name the value that "above" or "below" is about');
  if (above! >= below!) refuse(`${path}.above`, 'must be less than "below", or no ping is chosen');
}

function checkKeysAgree(metric: Metric, path: string): void {
  if (metric.largestHarm !== undefined && metric.role !== "guardrail")
    refuse(`${path}.largestHarm`, 'needs "role": "guardrail"');
  if (metric.type === "ratio")
    for (const side of ["numerator", "denominator"] as const)
      checkThresholds(metric[side], `${path}.${side}`);
  else if (metric.type !== "ending") checkThresholds(metric, path);
}

function checkFinalLook({ finalLook: look, windowDays, enrolledFrom }: Plan): void {
  if (look && Object.keys(look).length !== 1)
    refuse("plan.finalLook", 'must have either "participants" or "date"');
  if (look?.participants && !windowDays)
    refuse(
      "plan.finalLook.participants",
      "needs plan.windowDays, or their values would go on changing",
    );
  if (look?.date && enrolledFrom && toTimestamp(look.date) <= toTimestamp(enrolledFrom))
    refuse("plan.finalLook.date", "must be after plan.enrolledFrom, or the look has nobody");
}

const shape = fields(
  {
    study: text,
    control: text,
    population: oneOf(["enrolled", "exposed"]),
    windowDays: aboveZero,
    minimumDays: number("a number, 0 or more", (value) => value >= 0),
    enrolledFrom: isoDate,
    plannedParticipants: number("a number, 2 or more", (value) => value >= 2),
    finalLook,
    metrics: listOf(metric),
    segments: listOf(text),
  },
  "metrics",
);

export function checkPlan(plan: unknown): Plan {
  shape(plan, "plan");
  const names = (plan as Plan).metrics.map(({ name }) => name);
  if (!names.length || names.length > MAX_METRICS)
    refuse("plan.metrics", `must have 1 to ${MAX_METRICS} metrics`);
  names.forEach((name, index) => {
    if (names.indexOf(name) < index) refuse(`plan.metrics[${index}].name`, `repeats "${name}"`);
  });
  // A null counts as absent.
  const withoutNulls = (_: string, value: unknown): unknown =>
    isObject(value)
      ? Object.fromEntries(Object.entries(value).filter(([, each]) => each !== null))
      : value;
  const checked = JSON.parse(JSON.stringify(plan, withoutNulls)) as Plan;
  checkFinalLook(checked);
  checked.metrics.forEach((each, index) => checkKeysAgree(each, `plan.metrics[${index}]`));
  return checked;
}

export function readPlan(path: string): Plan {
  const plan = readJson(path);
  try {
    return checkPlan(plan);
  } catch (error) {
    throw new Error(`${path}: ${messageOf(error)}`, { cause: error });
  }
}

/** What `--metric` amounts to. */
export function planOfSums(attributes: readonly string[]): Plan {
  const sum = (name: string): Metric => ({ name, type: "sum", attribute: name, role: "primary" });
  return { metrics: [...new Set(attributes)].map(sum) };
}

type Role = Pick<Metric, "role" | "largestHarm">;

export const withRole = <Each extends Role>(
  role: Metric["role"],
  metrics: readonly Each[],
): Each[] => metrics.filter((each) => each.role === role);

/** Such a plan asks for no gain, only that the change does no harm. */
export function isGuardedRollout(metrics: readonly Role[]): boolean {
  const guardrails = withRole("guardrail", metrics);
  return (
    !withRole("primary", metrics).length &&
    guardrails.length > 0 &&
    guardrails.every(({ largestHarm }) => largestHarm)
  );
}

export const asksForDecision = ({ metrics }: Plan): boolean =>
  withRole("primary", metrics).length > 0 || isGuardedRollout(metrics);

/** The metrics that the answer is about: the primary ones, a guarded rollout's guardrails, or else the first. */
export function decidingOf<Each extends Role>(metrics: readonly Each[]): Each[] {
  const deciding = withRole(isGuardedRollout(metrics) ? "guardrail" : "primary", metrics);
  return deciding.length ? deciding : metrics.slice(0, 1);
}

export const covariatesOf = ({ metrics }: Plan): string[] =>
  metrics.flatMap(({ covariate }) => covariate ?? []);

/** The traits that a plan names, each once. */
export const traitsOf = (plan: Plan): string[] => [
  ...new Set([...covariatesOf(plan), ...(plan.segments ?? [])]),
];
