/** The report as one page that needs nothing else. */
import type { Calendar } from "../calendar.js";
import { directionOf } from "../plan.js";
import type { Report, StudyReport } from "../report.js";
import type { Result } from "../results.js";
import type { Look } from "../statistics/compare.js";
import { count, date } from "../words.js";
import { effectCharts, enrolmentChart, stayingChart } from "./charts.js";
import { configLines, funnelRows, HOW_TO_READ, notesOf, otherDoubts } from "./layout.js";
import { headers, htmlPage, note } from "./page.js";
import { RESULT_COLUMNS, resultTables, type ResultTable, type RowGroup } from "./result-rows.js";
import { escape, intervalBar } from "./svg.js";

const NO_PINGS =
  "A study appears here with its first participant. If there should be some by now, make sure that this is the store that the collector writes to.";

const METHOD = [
  "A range is a sequential interval, which holds however often you look, or the interval of the plan's final look, which is taken once. Together they allow a 5% chance of a false verdict, shared among the branches and the metrics of a role.",
  "Harm goes by a sequential interval of its own, with 5% shared among all of its comparisons.",
  "A dotted line beside a range marks the smallest gain that is worth shipping, or the largest harm that is acceptable.",
  "The bands by day since the start, and the comparisons in cautions, are 95% intervals at one look. --json has every interval.",
];

const list = (items: string[]): string =>
  `<ul>${items.map((item) => `<li>${escape(item)}</li>`).join("")}</ul>`;
const titledList = (title: string, items: string[]): string =>
  items.length ? `<h3>${title}</h3>${list(items)}` : "";
const cells = ([label, ...rest]: string[]): string =>
  `<th scope="row">${escape(label!)}</th>${rest.map((cell) => `<td>${escape(cell)}</td>`).join("")}`;

const scrolling = (label: string, table: string): string =>
  `<div class="scrolls" role="group" tabindex="0" aria-label="${escape(label)}">${table}</div>`;

/** The difference at which the plan's `smallestLift` or `largestHarm` lies. */
function limitOf(result: Result, { base }: Look): number | undefined {
  const { smallestLift, largestHarm, role } = result;
  if (largestHarm) return -directionOf(result) * largestHarm;
  return role === "primary" && smallestLift
    ? directionOf(result) * smallestLift * Math.abs(base)
    : undefined;
}

/** Each metric has a scale of its own, as their units differ. */
function rowGroup({ title, result, rows }: RowGroup): string {
  const marks = rows.flatMap(({ look }) =>
    look ? [...look.interval, limitOf(result, look) ?? 0] : [],
  );
  const reach = marks.reduce((most, mark) => Math.max(most, Math.abs(mark)), 0);
  const lines = rows.map(({ name, cells: own, tone = "", look }) => {
    const bar = look ? intervalBar(look, reach, limitOf(result, look)) : "";
    return `<tr>${cells([name, ...own.slice(0, -1)])}<td class="${tone}">${escape(own.at(-1)!)}</td><td class="${tone}">${bar}</td></tr>`;
  });
  return `<tbody><tr><th scope="rowgroup" colspan="7">${escape(title)}</th></tr>${lines.join("")}</tbody>`;
}

function resultsTable({ title, note: text, groups }: ResultTable): string {
  const head = `<thead>${headers(["Branch", ...RESULT_COLUMNS, "Against zero"])}</thead>`;
  const table = `<table class="results">${head}${groups.map(rowGroup).join("")}</table>`;
  return `<h3>${title}</h3>${text ? note(text) : ""}${scrolling(title, table)}`;
}

function figuresOf(study: StudyReport, calendar: Calendar | undefined): string {
  const [names, ...rows] = funnelRows(study);
  const tables = resultTables(study);
  const funnel = `<table>${headers(["Branch", ...names!.slice(1)])}${rows.map((row) => `<tr>${cells(row)}</tr>`).join("")}</table>`;
  return [
    ...tables.map(resultsTable),
    tables.length && note(HOW_TO_READ),
    calendar &&
      `<div class="charts">${effectCharts(study, calendar)}${enrolmentChart(study, calendar)}${stayingChart(study)}</div>`,
    `<h3>Participants</h3>${scrolling("Participants", funnel)}`,
  ]
    .filter(Boolean)
    .join("\n");
}

function decisionOf(study: StudyReport): string {
  const { decision, advice, harm, cautions } = study;
  const config = configLines(study).join("\n");
  const looks = [decision, harm.length && "has-harm", cautions.length && "has-cautions"];
  return `<div class="decision ${looks.filter(Boolean).join(" ")}"><p class="answer">${escape(advice.summary)}</p>
    ${titledList("Why", advice.reasons)}${titledList("Cautions", cautions)}${titledList("Next", advice.next)}
    ${config ? `<pre class="rollout">${escape(config)}</pre>` : ""}</div>`;
}

const folded = (title: string, content: string): string =>
  `<details><summary>${title}</summary>${content}</details>`;

export function studySection(study: StudyReport, calendar: Calendar | undefined): string {
  const { name, branches, plan, planHash } = study;
  const doubts = otherDoubts(study);
  const enrolled = branches.reduce((sum, branch) => sum + branch.enrolled, 0);
  const about = [
    calendar &&
      `${date(calendar.from)} to ${date(calendar.until)} (UTC), ${count(enrolled)} enrolled`,
    planHash && `plan ${planHash}`,
  ].filter(Boolean);
  return `<section><h2>${escape(name)}</h2>
    ${about.length ? note(about.join(", ")) : ""}${decisionOf(study)}
    ${doubts.length ? `<div class="doubts">${titledList("Before you act on it", doubts)}</div>` : ""}
    ${branches.length ? figuresOf(study, calendar) : ""}${list(notesOf(study))}
    ${plan ? folded(`The plan (${planHash})`, `<pre>${escape(JSON.stringify(plan, null, 2))}</pre>`) : ""}
    ${resultTables(study).length ? folded("Notes on method", list(METHOD)) : ""}</section>`;
}

/** @param calendars One for each study. */
export function htmlReport(
  { studies, badLines }: Report,
  calendars: (Calendar | undefined)[],
): string {
  const body = `<h1>Study report</h1>
${badLines ? `<p class="doubts">Lines that couldn't be read: ${count(badLines)}</p>` : ""}
${studies.map((study, index) => studySection(study, calendars[index])).join("\n") || `<div class="decision wait"><p class="answer">No pings yet.</p><p>${NO_PINGS}</p></div>`}`;
  return htmlPage({ title: "Study report", body });
}
