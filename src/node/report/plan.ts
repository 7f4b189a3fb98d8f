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
}

export type Metric = {
  name: string;
  role?: "primary" | "guardrail" | "secondary";
  better?: "higher" | "lower";
  cap?: number;
  covariate?: string;
  /** The least gain that is worth shipping, as a share of control's value. */
  smallestLift?: number;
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
  plannedParticipants?: number;
  /** It has one of the two. */
  finalLook?: { participants?: number; date?: string };
  metrics: Metric[];
  segments?: string[];
}

/** What is measured in a study. */
export interface Measuring {
  plan: Plan;
  /** The plan is only what `--metric` asks for, and the events that are found are measured too. */
  explores?: boolean;
}

const number = (be: string, holds: (value: number) => boolean): Check =>
  must(be, (value) => isFiniteNumber(value) && holds(value));
const scalar = must("text, a number, true or false", (value) =>
  ["string", "number", "boolean"].includes(typeof value),
);
const SELECTOR = { event: text, where: mapOf(scalar), attribute: text };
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
  };
  fields({ ...common, ...own }, "name", ...required)(value, path);
};

const finalLook = fields({
  participants: number(
    "a whole number, 2 or more",
    (value) => Number.isInteger(value) && value >= 2,
  ),
  date: must(
    'an ISO date, such as "2027-04-01"',
    (value) => typeof value === "string" && !Number.isNaN(toTimestamp(value)),
  ),
});

function checkFinalLook({ finalLook: look, windowDays }: Plan): void {
  if (look && Object.keys(look).length !== 1)
    refuse("plan.finalLook", 'must have either "participants" or "date"');
  if (look?.participants && !windowDays)
    refuse(
      "plan.finalLook.participants",
      "needs plan.windowDays, or their values would go on changing",
    );
}

const shape = fields(
  {
    study: text,
    control: text,
    population: oneOf(["enrolled", "exposed"]),
    windowDays: aboveZero,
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

/** A plan that names its study leaves the others to be explored. */
export const measuringOf = <Options extends Measuring>(study: string, options: Options): Options =>
  (options.plan.study ?? study) === study
    ? options
    : { ...options, plan: { metrics: [] }, explores: true };

/** The metrics that the answer is about: the primary ones, or else the first. */
export function decidingOf<Each extends Pick<Metric, "role">>(metrics: readonly Each[]): Each[] {
  const primary = metrics.filter(({ role }) => role === "primary");
  return primary.length ? primary : metrics.slice(0, 1);
}

export const covariatesOf = ({ metrics }: Plan): string[] =>
  metrics.flatMap(({ covariate }) => covariate ?? []);

/** The traits that a plan names, each once. */
export const traitsOf = (plan: Plan): string[] => [
  ...new Set([...covariatesOf(plan), ...(plan.segments ?? [])]),
];
