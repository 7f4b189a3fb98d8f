/** The page's three charts. */
import { DAY } from "../../../core/base/time.js";
import type { Calendar } from "../calendar.js";
import type { StudyReport } from "../report.js";
import type { Interval } from "../statistics/compare.js";
import { count, date, decimal, percent, signed } from "../words.js";
import { lineChart, type Axis, type Series } from "./svg.js";

const valuesOf = (series: Series[]): number[] =>
  series.flatMap(({ points }) => points.map(({ y }) => y));
const most = (values: number[]): number => values.reduce((a, b) => Math.max(a, b), 0);

function dateAxis({ days }: Calendar): Axis {
  const every = Math.ceil(days.length / 6);
  return {
    domain: [days[0]!, Math.max(days.at(-1)!, days[0]! + DAY)],
    ticks: days.filter((_, index) => index % every === 0),
    format: (time) => date(time).replace(/ \d+$/, ""),
  };
}

export function effectChart(study: StudyReport, calendar: Calendar): string {
  const { days, effects } = calendar;
  const base = study.branches.findIndex(({ name }) => name === study.control);
  const series = study.branches.flatMap(({ name }, style): Series[] => {
    const points = effects.flatMap(({ branches }, day) => {
      const { lift, sequentialInterval } = branches[style]!;
      if (lift === null || !sequentialInterval) return [];
      const band = sequentialInterval.map((bound) => bound / Math.abs(branches[base]!.value!));
      return { x: days[day]!, y: lift, band: band as Interval };
    });
    return points.length ? [{ name, style, points }] : [];
  });
  if (!series.length) return "";
  // The first days' bands are so wide that they would flatten the rest.
  const reach = 1.5 * most(series.flatMap(({ points }) => points.at(-1)!.band!.map(Math.abs)));
  return lineChart(
    `Lift in "${effects[0]!.name}", day by day`,
    "As it stood at the end of each day. The band holds however often you look.",
    series,
    dateAxis(calendar),
    { domain: [-reach, reach], format: (value) => signed(value, percent) },
  );
}

export function enrolmentChart(study: StudyReport, calendar: Calendar): string {
  const series = study.branches.map(({ name }, style) => ({
    name,
    style,
    points: calendar.enrolments[style]!.map((y, day) => ({ x: calendar.days[day]!, y })),
  }));
  return lineChart(
    "Enrolment",
    `New participants ${calendar.stride > 1 ? `in each ${calendar.stride} days` : "each day"}.`,
    series,
    dateAxis(calendar),
    { domain: [0, Math.max(5, 1.05 * most(valuesOf(series)))], format: count },
  );
}

export function stayingChart({ branches }: StudyReport): string {
  const series = branches.map(({ name, staying }, style) => ({
    name,
    style,
    // Two points for each, which make the steps.
    points: staying.flatMap(({ days }, index) =>
      [staying[index - 1] ?? staying[0]!, staying[index]!].map(({ survival, interval }) => ({
        x: days,
        y: survival,
        band: interval,
      })),
    ),
  }));
  const lowest = 1 - most(valuesOf(series).map((share) => 1 - share));
  const longest = most(branches.map(({ staying }) => staying.at(-1)?.days ?? 0));
  return lineChart(
    "Staying",
    "Who has neither removed the add-on nor fallen silent, by days since enrolment, with a 95% band.",
    series,
    { domain: [0, longest || 1], format: decimal },
    { domain: [Math.max(0, lowest - 0.1), 1], format: percent },
  );
}
