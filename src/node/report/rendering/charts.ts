/** The page's charts. */
import { DAY, HOUR } from "../../../core/base/time.js";
import type { Calendar } from "../calendar.js";
import { isProportion } from "../plan.js";
import type { StudyReport } from "../report.js";
import type { Result } from "../results.js";
import type { Course } from "../time-course.js";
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

/** An axis for differences that has zero in its middle. */
const differenceAxis = (result: Result, reach: number): Axis => ({
  domain: [-reach, reach],
  format: (value) => signed((isProportion(result) ? 100 : 1) * value),
});
const unitOf = (result: Result): string => (isProportion(result) ? ", in percentage points" : "");

/** @param byDay One metric's results. */
function effectChart(study: StudyReport, calendar: Calendar, byDay: Result[]): string {
  const result = study.results.find(({ name }) => name === byDay[0]!.name)!;
  const series = result.branches.flatMap(({ name, finalInterval }, style): Series[] => {
    const points = byDay.flatMap(({ branches }, day) => {
      const { difference, deciding } = branches[style]!;
      return deciding ? { x: calendar.days[day]!, y: difference!, band: deciding.interval } : [];
    });
    return points.length ? [{ name, style, points, bar: finalInterval }] : [];
  });
  if (!series.length) return "";
  // The first days' bands are so wide that they would flatten the rest.
  const reach = 1.5 * most(series.flatMap(({ points }) => points.at(-1)!.band!.map(Math.abs)));
  const bar = series.some((each) => each.bar)
    ? " The bar at the right is the final look's range."
    : "";
  return lineChart(
    `"${result.name}": the difference from ${study.control}, by date`,
    `As it stood at the end of each day${unitOf(result)}, with the range that decides.${bar}`,
    series,
    dateAxis(calendar),
    differenceAxis(result, reach),
  );
}

function courseChart({ branches, control, plan }: StudyReport, { name, points }: Course): string {
  const isInHours = points.some(({ sinceStart }) => sinceStart % DAY);
  const [unit, length] = isInHours ? ["hour", HOUR] : ["day", DAY];
  const series = branches.flatMap((branch, style): Series[] => {
    const own = points.flatMap(({ sinceStart, result }) => {
      const { difference, interval } = result.branches[style]!;
      return interval ? { x: sinceStart / length, y: difference!, band: interval } : [];
    });
    return own.length > 1 ? [{ name: branch.name, style, points: own }] : [];
  });
  if (!series.length) return "";
  const { result } = points[0]!;
  const starts = points.map(({ sinceStart }) => sinceStart / length);
  const start = plan?.population === "exposed" ? "exposure" : "enrolment";
  return lineChart(
    `"${name}": the difference from ${control}, by ${unit} since ${start}`,
    `What people did from each mark to the next${unitOf(result)}, with a 95% band.${result.role === "primary" ? " A gain that is only novelty falls away here." : ""}`,
    series,
    {
      domain: [starts[0]!, starts.at(-1)!],
      ticks: starts.filter((_, index) => index % Math.ceil(starts.length / 8) === 0),
      format: decimal,
    },
    differenceAxis(
      result,
      1.1 *
        most(series.flatMap(({ points: own }) => own.flatMap(({ band }) => band!.map(Math.abs)))),
    ),
  );
}

export const effectCharts = (study: StudyReport, calendar: Calendar): string =>
  [
    ...calendar.effects.map((byDay) => effectChart(study, calendar, byDay)),
    ...calendar.courses.map((course) => courseChart(study, course)),
  ].join("");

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
