/** A study's report as rows and sentences, for the terminal and the page alike. */
import type { BranchReport, StudyReport } from "./report.js";

const count = (value: number): string => value.toLocaleString("en");
const decimal = (value: number | null | undefined): string =>
  value == null
    ? "-"
    : value.toLocaleString(
        "en",
        Math.abs(value) < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
      );

/** A header row of branch names, then a row for each figure. */
export function rowsOf({ branches, metric }: StudyReport): string[][] {
  const row = (label: string, cell: (branch: BranchReport) => string): string[] => [
    label,
    ...branches.map(cell),
  ];
  const endings = [...new Set(branches.flatMap((branch) => Object.keys(branch.endings)))].sort();
  return [
    row("", ({ name }) => name),
    row("Entered", ({ entered }) => count(entered)),
    row("Ineligible", ({ ineligible }) => count(ineligible)),
    row("Enrolled", ({ enrolled }) => count(enrolled)),
    row("Still running", ({ running }) => count(running)),
    ...endings.map((name) =>
      row(`Ended: ${name}`, (branch) =>
        count(Object.hasOwn(branch.endings, name) ? branch.endings[name]! : 0),
      ),
    ),
    row("Median days in the study", ({ medianDays }) => decimal(medianDays)),
    row("Pings missing", ({ missingShare }) => `${decimal(100 * missingShare)}%`),
    ...(metric
      ? [
          row(`Mean ${metric.name}`, (branch) => decimal(branch.metric?.mean)),
          row(`Difference from ${metric.control}`, (branch) => decimal(branch.metric?.difference)),
          row(
            "95% interval",
            (branch) => branch.metric?.interval?.map(decimal).join(" to ") ?? "-",
          ),
        ]
      : []),
  ];
}

export function sampleRatioOf({ srm: { pValue, flagged } }: StudyReport): string {
  if (pValue === null) return "Sample ratio: nothing to compare.";
  const p = pValue < 0.0001 ? "p < 0.0001" : `p = ${decimal(pValue)}`;
  return flagged
    ? `SAMPLE RATIO MISMATCH (${p}): the branches' sizes don't fit their weights, so don't trust a comparison.`
    : `Sample ratio: fits the weights (${p}).`;
}

export function notesOf(study: StudyReport): string[] {
  const counts: [string, number | undefined][] = [
    ["Testing pings left out (see --include-testing)", study.testingPingsLeftOut],
    ["Participants who withdrew and were erased", study.withdrawn],
    ["Repeated pings counted once", study.duplicatePings],
    ["Pings that clients report as dropped", study.droppedPings],
    ["Values of the metric that aren't numbers, left out", study.metric?.nonNumericValues],
  ];
  const notes = counts.flatMap(([label, value]) => (value ? [`${label}: ${count(value)}`] : []));
  if (study.metric && !study.metric.values)
    notes.push(`No ping has a number in the attribute "${study.metric.name}".`);
  return notes;
}
