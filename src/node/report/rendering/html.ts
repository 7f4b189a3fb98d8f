/** The report as one page that needs nothing else. */
import type { Calendar } from "../calendar.js";
import { decidingOf } from "../plan.js";
import type { Report, StudyReport } from "../report.js";
import type { Result } from "../results.js";
import { count, date, percent } from "../words.js";
import { effectCharts, enrolmentChart, stayingChart } from "./charts.js";
import {
  EXPLORATORY,
  funnelRows,
  notesOf,
  notesUnder,
  otherDoubts,
  RESULT_COLUMNS,
  resultCells,
  rolloutLines,
  titleOf,
} from "./layout.js";
import { escape, intervalBar } from "./svg.js";

const STYLE = `
  :root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; --good: #006b4f; --bad: #b3400b; --blue: #0072b2; --warn: #b88600 }
  @media screen and (prefers-color-scheme: dark) { :root { --good: #4cd3a5; --bad: #ff9d66; --blue: #6bb8f0; --warn: #f0c04a } }
  body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
  h1 { margin: 0; font-size: 1rem; font-weight: normal } h2 { margin: 0; font-size: 1.7rem }
  h3 { margin: 2rem 0 .3rem } h3, h3 + p { break-after: avoid } h4 { margin: 0 }
  section + section { margin-top: 4rem; break-before: page }
  .decision, .doubts { margin: 1rem 0; padding: .8rem 1rem; border: 1px solid var(--mark, #888); border-left-width: 6px }
  .ship { --mark: var(--good) } .wait { --mark: var(--blue) } .stop { --mark: var(--bad) } .check, .doubts { --mark: var(--warn) }
  .answer { margin: 0; font-size: 1.35rem; line-height: 1.35; font-weight: 600 }
  .decision h3, .doubts h3 { margin: 0; font-size: 1rem } .decision h3 { margin-top: .7rem } .decision ul, .doubts ul { margin: 0; padding-left: 1.2rem }
  .rollout { margin-bottom: 0; padding: .6rem 1rem; background: #8882; white-space: pre-wrap; user-select: all }
  .note, figcaption, h1 { opacity: .8 } .note, figcaption { margin: .3rem 0; font-size: .87rem }
  .scrolls { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums } .results { width: 100% }
  th, td { padding: .15rem .6rem; text-align: right; white-space: nowrap; border-bottom: 1px solid #8884 }
  th:first-child { padding-left: 0; text-align: left; white-space: normal; overflow-wrap: break-word } th[scope=row] { font-weight: normal }
  th[scope=rowgroup] { padding-top: .7rem } td svg { display: block; margin-left: auto } tbody, figure { break-inside: avoid }
  .better { color: var(--good); font-weight: bold } .worse { color: var(--bad); font-weight: bold }
  .check ~ * .better { color: inherit; font-weight: normal } .results td:nth-child(6) { min-width: 10rem; white-space: normal }
  .charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); gap: 1.5rem 2rem; margin-top: 2rem }
  @media (min-width: 50rem) { .charts { grid-template-columns: 1fr 1fr } }
  figure { margin: 0 } figcaption span { margin-right: .8rem } svg { fill: currentColor; font-size: 12px; overflow: visible }
  .grid, .zero, .line, .whisker { fill: none; stroke: currentColor } .grid { opacity: .15 } .zero { opacity: .7 }
  .line { stroke-width: 2 } .whisker { stroke-width: 3; stroke-dasharray: none } .band { opacity: .15 } .hollow { fill: Canvas; stroke: currentColor; stroke-width: 2 }
  .s1 { color: var(--blue); stroke-dasharray: 7 3 } .s2 { color: var(--bad); stroke-dasharray: 2 3 } .s3 { color: var(--good); stroke-dasharray: 9 3 2 3 }
  .s4 { color: #b5579b; stroke-dasharray: 14 4 } .s5 { color: #9a7b00; stroke-dasharray: 2 2 2 7 }
  @media print { :root { font-size: 11px } body { margin: 0 } .charts { grid-template-columns: 1fr 1fr } }`;

const list = (items: string[]): string =>
  `<ul>${items.map((item) => `<li>${escape(item)}</li>`).join("")}</ul>`;
const titledList = (title: string, items: string[]): string =>
  items.length ? `<h3>${title}</h3>${list(items)}` : "";
const note = (text: string): string => `<p class="note">${escape(text)}</p>`;
const headers = (names: string[]): string =>
  `<tr>${names.map((name) => `<th scope="col">${escape(name)}</th>`).join("")}</tr>`;
const cells = ([label, ...rest]: string[]): string =>
  `<th scope="row">${escape(label!)}</th>${rest.map((cell) => `<td>${escape(cell)}</td>`).join("")}`;

function resultsTable(titled: [string, Result][]): string {
  const bounds = titled.flatMap(([, { branches }]) =>
    branches.flatMap(({ liftInterval }) => liftInterval ?? []),
  );
  // One scale for all rows. A bar that runs past it is cut off, and its figures are beside it.
  const reach = Math.min(
    1,
    Number((1.1 * bounds.reduce((a, b) => Math.max(a, Math.abs(b)), 0.01)).toPrecision(2)),
  );
  const groups = titled.map(([title, result]) => {
    const rows = result.branches.map((branch) => {
      const { name, lift, liftInterval, why } = branch;
      const verdict = branch.verdict ?? "";
      const [n, value, ...comparison] = resultCells(result, branch).map((cell) =>
        cell === "-" ? "" : cell,
      );
      const bar = liftInterval
        ? intervalBar(lift!, liftInterval, reach, verdict !== "undecided")
        : "";
      return `<tr>${cells([name, n!, value!, ...comparison.slice(0, -1)])}
        <td class="${verdict}" title="${escape(why ?? "")}">${verdict}</td><td class="${verdict}">${bar}</td></tr>`;
    });
    return `<tbody><tr><th scope="rowgroup" colspan="8">${escape(title)}</th></tr>${rows.join("")}</tbody>`;
  });
  const scale = `-${percent(reach)} to +${percent(reach)}`;
  return `<div class="scrolls"><table class="results"><thead>${headers(["", ...RESULT_COLUMNS, scale])}</thead>${groups.join("")}</table></div>`;
}

function figuresOf(study: StudyReport, calendar: Calendar | undefined): string {
  const { results, segments, exploratory } = study;
  const [names, ...rows] = funnelRows(study);
  const inSegments = segments.flatMap(({ trait, value, results: own }) =>
    decidingOf(own).map((result): [string, Result] => [
      `${trait}: ${value}, on "${result.name}"`,
      result,
    ]),
  );
  return [
    results.length && `<h3>Metrics</h3>${exploratory ? note(EXPLORATORY) : ""}`,
    results.length && resultsTable(results.map((result) => [titleOf(result), result])),
    results.length && notesUnder(results).map(note).join(""),
    calendar &&
      `<div class="charts">${effectCharts(study, calendar)}${enrolmentChart(study, calendar)}${stayingChart(study)}</div>`,
    inSegments.length &&
      `<h3>Segments (exploratory)</h3>${note("Among many segments, some will differ by chance. Test a lead in a study of its own.")}`,
    inSegments.length && resultsTable(inSegments),
    `<h3>Participants</h3><div class="scrolls"><table>${headers(names!)}${rows.map((row) => `<tr>${cells(row)}</tr>`).join("")}</table></div>`,
  ]
    .filter(Boolean)
    .join("\n");
}

function section(study: StudyReport, calendar: Calendar | undefined): string {
  const { name, decision, advice, rollout, branches } = study;
  const doubts = otherDoubts(study);
  const enrolled = branches.reduce((sum, branch) => sum + branch.enrolled, 0);
  return `<section><h2>${escape(name)}</h2>
    ${calendar ? note(`${date(calendar.from)} to ${date(calendar.until)} (UTC), ${count(enrolled)} enrolled`) : ""}
    <div class="decision ${decision ?? ""}"><p class="answer">${escape(advice.summary)}</p>
      ${titledList("Why", advice.reasons)}${titledList("Next", advice.next)}
      ${rollout ? `<pre class="rollout">${escape(rolloutLines(rollout).join("\n"))}</pre>` : ""}</div>
    ${doubts.length ? `<div class="doubts">${titledList("Before you act on it", doubts)}</div>` : ""}
    ${branches.length ? figuresOf(study, calendar) : ""}${list(notesOf(study))}</section>`;
}

/** @param calendars One for each study. */
export function htmlReport(
  { studies, badLines }: Report,
  calendars: (Calendar | undefined)[],
): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Study report</title>
<style>${STYLE}</style>
<h1>Study report</h1>
${badLines ? `<p class="doubts">Lines that couldn't be read: ${count(badLines)}</p>` : ""}
${studies.map((study, index) => section(study, calendars[index])).join("\n") || "<p>No pings yet.</p>"}
</html>
`;
}
