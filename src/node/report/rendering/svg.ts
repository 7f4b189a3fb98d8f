/** Charts as SVG, so that the page needs no script, prints sharply and takes its text's colour. */
import { ticks } from "d3-array";
import { sideOf, type Look } from "../statistics/compare.js";
import type { Interval } from "../statistics/estimate.js";

export const escape = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** Branches differ in their dashes as well as in colour. */
const STYLES = 6;
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [460, 230, 52, 24, 8, 26];

export interface Series {
  name: string;
  /** The branch's place, which decides its look in every chart. */
  style: number;
  points: { x: number; y: number; band?: Interval | null }[];
  /** An interval that is drawn as a bar, after the last point. */
  bar?: Interval | null;
}

export interface Axis {
  domain: Interval;
  format(value: number): string;
  ticks?: number[];
}

const scale =
  ([low, high]: Interval, from: number, to: number) =>
  (value: number): number =>
    Number(
      (
        from +
        ((to - from) * (Math.min(high, Math.max(low, value)) - low)) / (high - low || 1)
      ).toFixed(1),
    );

export function lineChart(
  title: string,
  caption: string,
  series: Series[],
  xAxis: Axis,
  yAxis: Axis,
  heading: "h3" | "h4" = "h4",
): string {
  const x = scale(xAxis.domain, LEFT, WIDTH - RIGHT);
  const y = scale(yAxis.domain, HEIGHT - BOTTOM, TOP);
  const ticksOf = (axis: Axis): number[] => axis.ticks ?? ticks(...axis.domain, 5);
  const grid = ticksOf(yAxis).map(
    (value) =>
      `<path class="${value ? "grid" : "zero"}" d="M${LEFT} ${y(value)}H${WIDTH - RIGHT}"/>` +
      `<text x="${LEFT - 6}" y="${y(value) + 4}" text-anchor="end">${yAxis.format(value)}</text>`,
  );
  const labels = ticksOf(xAxis).map(
    (value) =>
      `<text x="${x(value)}" y="${HEIGHT - 8}" text-anchor="middle">${xAxis.format(value)}</text>`,
  );
  const marks = series.map(({ style, points, bar }, index) => {
    const banded = points.filter(({ band }) => band);
    const edge = (side: 0 | 1): string[] =>
      banded.map((point) => `${x(point.x)},${y(point.band![side])}`);
    const last = points.at(-1);
    return `<g class="s${style % STYLES}">
      <polygon class="band" points="${[...edge(0), ...edge(1).reverse()].join(" ")}"/>
      <polyline class="line" points="${points.map((point) => `${x(point.x)},${y(point.y)}`).join(" ")}"/>
      ${last ? `<circle cx="${x(last.x)}" cy="${y(last.y)}" r="3"/>` : ""}
      ${bar ? `<path class="whisker" d="M${WIDTH - RIGHT + 7 + 5 * (index % 4)} ${y(bar[0])}V${y(bar[1])}"/>` : ""}</g>`;
  });
  const legend = series.map(
    ({ name, style }) =>
      `<span><svg class="s${style % STYLES}" width="30" height="8" aria-hidden="true"><path class="line" d="M0 4H30"/></svg> ${escape(name)}</span>`,
  );
  return `<figure><${heading}>${escape(title)}</${heading}>
    <svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${escape(title)}">${[...grid, ...labels, ...marks].join("")}</svg>
    <figcaption>${legend.join(" ")}<br>${escape(caption)}</figcaption></figure>`;
}

/**
 * An estimate and its interval against zero, on a scale from `-reach` to `reach`.
 * @param limit A value to mark with a dotted line.
 */
export function intervalBar(
  { difference, interval }: Pick<Look, "difference" | "interval">,
  reach: number,
  limit: number | undefined,
): string {
  const x = scale([-reach, reach], 6, 134);
  return `<svg width="140" height="22" aria-hidden="true"><path class="zero" d="M70 0V22"/>
    ${limit ? `<path class="limit" d="M${x(limit)} 0V22"/>` : ""}
    <path class="whisker" d="M${x(interval[0])} 11H${x(interval[1])}"/>
    <circle class="${sideOf(interval) ? "" : "hollow"}" cx="${x(difference)}" cy="11" r="4.5"/></svg>`;
}
