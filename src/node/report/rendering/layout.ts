/** A study's report as rows and sentences, for the terminal and the page alike. */
import { differenceRange, valueText, whyUndecided } from "../decision/findings.js";
import { UNEVEN_FOR_SHIPPING } from "../decision/evidence.js";
import type { BranchReport } from "../funnel.js";
import type { StudyReport } from "../report.js";
import type { BranchResult, Result } from "../results.js";
import type { Rollout } from "../rollout.js";
import { asLift, count, decimal, percent, pValue, range } from "../words.js";

export const RESULT_COLUMNS = [
  "Participants",
  "Value",
  "Lift",
  "95% interval",
  "Deciding interval",
  "Verdict",
];
export const EXPLORATORY =
  "Exploratory: with no plan, these weren't chosen beforehand. Take them as leads, not as findings.";
const HOW_TO_READ =
  "The lift's 95% interval holds for one look. A verdict goes by the deciding interval, which is of the difference, and holds however often you look.";

/** What stands under a table of these results. */
export const notesUnder = (results: Result[]): string[] => [
  HOW_TO_READ,
  ...results.flatMap((result) => result.branches.flatMap((branch) => whyUndecided(result, branch))),
];

/** The doubts that the advice hasn't given as its reasons. */
export const otherDoubts = ({ doubts, advice }: StudyReport): string[] =>
  doubts.filter((doubt) => !advice.reasons.includes(doubt));

/** As JSON, with a line for each flag. */
export function rolloutLines({ flags }: Rollout): string[] {
  const rules = Object.entries(flags).map(
    ([name, [{ value }]], index, all) =>
      `    ${JSON.stringify(name)}: [{ "value": ${JSON.stringify(value)} }]${index < all.length - 1 ? "," : ""}`,
  );
  return ["{", '  "flags": {', ...rules, "  }", "}"];
}

export function titleOf({ name, type, role, covariate }: Result): string {
  const facts = [role !== "secondary" && role, type, covariate && `lift adjusted for ${covariate}`];
  return `${name} (${facts.filter(Boolean).join(", ")})`;
}

export function resultCells(result: Result, branch: BranchResult): string[] {
  const { n, value, lift, interval, liftInterval, deciding, verdict } = branch;
  return [
    count(n),
    valueText(result, value),
    lift === null ? "-" : asLift(lift),
    interval && !liftInterval
      ? `difference ${differenceRange(result, interval)}`
      : range(liftInterval, asLift),
    deciding ? `${differenceRange(result, deciding.interval)} (${deciding.look})` : "-",
    verdict ?? "-",
  ];
}

/** A header row of branch names, then a row for each figure. */
export function funnelRows({ branches, metric, surveys }: StudyReport): string[][] {
  const row = (label: string, cell: (branch: BranchReport) => string): string[] => [
    label,
    ...branches.map(cell),
  ];
  const ifAny = (label: string, key: "withdrawn" | "exposed" | "silent"): string[][] =>
    branches.some((branch) => branch[key]) ? [row(label, (branch) => count(branch[key]!))] : [];
  const endings = [...new Set(branches.flatMap((branch) => Object.keys(branch.endings)))].sort();
  return [
    row("", ({ name }) => name),
    ...ifAny("Withdrew, and erased", "withdrawn"),
    row("Entered", ({ entered }) => count(entered)),
    row("Ineligible", ({ ineligible }) => count(ineligible)),
    row("Enrolled", ({ enrolled }) => count(enrolled)),
    ...ifAny("Exposed", "exposed"),
    row("Still running", ({ running }) => count(running)),
    ...ifAny("Silent", "silent"),
    ...endings.map((name) =>
      row(`Ended: ${name}`, (branch) =>
        count(Object.hasOwn(branch.endings, name) ? branch.endings[name]! : 0),
      ),
    ),
    row("Median days in the study", ({ medianDays }) => decimal(medianDays)),
    row("Staying, at the last", ({ staying }) =>
      staying[0] ? percent(staying.at(-1)!.survival) : "-",
    ),
    ...surveys.map((survey) => [
      `Answered the survey ${survey.name}`,
      ...survey.branches.map(({ asked, completed, rate }) =>
        rate === null ? "-" : `${percent(rate)} (${count(completed)} of ${count(asked)})`,
      ),
    ]),
    row("Pings missing", ({ missingShare }) => percent(missingShare)),
    ...(metric
      ? [
          row(`Mean ${metric.name}`, (branch) => decimal(branch.metric?.mean)),
          row(`Difference from ${metric.control}`, (branch) => decimal(branch.metric?.difference)),
          row("95% interval", (branch) => range(branch.metric?.interval, decimal)),
        ]
      : []),
  ];
}

export function notesOf(study: StudyReport): string[] {
  const { srm, metric } = study;
  const counts: [string, number | undefined][] = [
    ["Testing pings left out (see --include-testing)", study.testingPingsLeftOut],
    ["Participants who withdrew and were erased", study.withdrawn],
    ["Participants with several devices or installs, each counted once", study.onSeveralDevices],
    ["Repeated pings counted once", study.duplicatePings],
    ["Pings that clients report as dropped", study.droppedPings],
    ["Databases that clients lost, with any pings unsent", study.restores],
    ["Values of the metric that aren't numbers, left out", metric?.nonNumericValues],
  ];
  const fit = (p: number): string =>
    `${p < UNEVEN_FOR_SHIPPING ? "fits the weights poorly" : "fits the weights"} (${pValue(p)})`;
  const ratio = srm.pValue === null ? "nothing to compare" : fit(srm.pValue);
  return [
    ...(srm.flagged || !study.branches.length ? [] : [`Sample ratio: ${ratio}.`]),
    ...counts.flatMap(([label, value]) => (value ? [`${label}: ${count(value)}`] : [])),
    ...(metric && !metric.values
      ? [`No ping has a number in the attribute "${metric.name}".`]
      : []),
  ];
}
