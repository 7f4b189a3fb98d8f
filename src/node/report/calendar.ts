/** A study by the collector's calendar, in UTC, for the page's charts. */
import { DAY } from "../../core/base/time.js";
import { observationsOf } from "./observations.js";
import { enrolledAt, numbersOf } from "./participant.js";
import { decidingOf } from "./plan.js";
import type { Analysis } from "./report.js";
import { resultOf, type Result } from "./results.js";
import { courseOf, type Course } from "./time-course.js";

const MAX_POINTS = 60;

export interface Calendar {
  /** When the first participant enrolled, and when the last ping came. */
  from: number;
  until: number;
  /** The days' starts. In a long study, each stands for several days. */
  days: number[];
  stride: number;
  /** By branch, then by day. */
  enrolments: number[][];
  /** By deciding metric, then by day: its result at that day's end, with no final look. */
  effects: Result[][];
  /** Each primary metric and guardrail by its participants' own days, and not the calendar's. */
  courses: Course[];
}

export function calendarOf({ facts, report }: Analysis): Calendar | undefined {
  const { cohort, enrolled, population, arms, plan, measurements } = facts;
  if (!enrolled.length || report.trial) return undefined;
  const times = numbersOf(enrolled, enrolledAt);
  const from = times.reduce((a, b) => Math.min(a, b));
  const until = Math.max(
    cohort.now,
    times.reduce((a, b) => Math.max(a, b)),
  );
  const first = Math.floor(from / DAY) * DAY;
  const length = Math.floor((until - first) / DAY) + 1;
  const stride = Math.ceil(length / MAX_POINTS);
  const days = Array.from(
    { length: Math.ceil(length / stride) },
    (_, index) => first + index * stride * DAY,
  );
  const enrolments = new Map(cohort.branches.map((name) => [name, days.map(() => 0)]));
  enrolled.forEach(({ branch }, index) => {
    enrolments.get(branch)![Math.floor((times[index]! - first) / (stride * DAY))]!++;
  });
  const metrics = decidingOf(plan.metrics).filter((metric) =>
    report.results[plan.metrics.indexOf(metric)]!.branches.some(({ verdict }) => verdict),
  );
  const byDay = days.map((day, index) => {
    const asOf = index === days.length - 1 ? Infinity : day + stride * DAY;
    const all = observationsOf(enrolled, metrics, plan, { asOf });
    return metrics.map((metric) => resultOf(metric, all.get(metric)!, arms));
  });
  const effects = metrics.map((_, index) => byDay.map((results) => results[index]!));
  const courses = measurements
    .filter(({ result, faults }) => result.role !== "secondary" && !faults.length)
    .map(({ metric }) => courseOf(metric, population, plan, arms));
  return { from, until, days, stride, enrolments: [...enrolments.values()], effects, courses };
}
