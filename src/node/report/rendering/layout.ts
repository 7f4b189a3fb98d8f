/** A study's report as rows and sentences, for the terminal and the page alike. */
import { DAY } from "../../../core/base/time.js";
import type { BranchReport } from "../funnel.js";
import type { StudyReport } from "../report.js";
import { UNEVEN_FOR_SHIPPING } from "../statistics/evenness.js";
import { count, decimal, duration, percent, pValue, range } from "../words.js";

export const HOW_TO_READ =
  "The range is where the true difference from control lies, and the verdict goes by it. It allows for reading the report as often as you like.";

/** The doubts that the advice hasn't given as its reasons. */
export const otherDoubts = ({ doubts, advice }: StudyReport): string[] =>
  doubts.filter((doubt) => !advice.reasons.includes(doubt));

/** The config that ships the winner or revokes the study, as JSON with a line for each flag. */
export function configLines({ name, rollout, revocation }: StudyReport): string[] {
  if (revocation) return [`{ "studies": { ${JSON.stringify(name)}: { "revoked": true } } }`];
  if (!rollout) return [];
  const rules = Object.entries(rollout.flags).map(
    ([flag, [{ value }]], index, all) =>
      `    ${JSON.stringify(flag)}: [{ "value": ${JSON.stringify(value)} }]${index < all.length - 1 ? "," : ""}`,
  );
  return ["{", '  "flags": {', ...rules, "  }", "}"];
}

/** A header row of branch names, then a row for each figure. */
export function funnelRows({ branches, metric, surveys, trial }: StudyReport): string[][] {
  const row = (label: string, cell: (branch: BranchReport) => string): string[] => [
    label,
    ...branches.map(cell),
  ];
  const ifAny = (label: string, key: "withdrawn" | "exposed" | "silent"): string[][] =>
    branches.some((branch) => branch[key]) ? [row(label, (branch) => count(branch[key]!))] : [];
  const endings = [...new Set(branches.flatMap((branch) => Object.keys(branch.endings)))].sort();
  const counts = [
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
  ];
  const stays = [
    row("Median time in the study", ({ medianDays }) =>
      medianDays === null ? "-" : duration(medianDays * DAY),
    ),
    row("Staying, at the last", ({ staying }) =>
      staying[0] ? percent(staying.at(-1)!.survival) : "-",
    ),
  ];
  return [
    ...counts,
    ...(trial ? [] : stays),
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
    ['Left out, as they enrolled before "enrolledFrom"', study.enrolledEarlier],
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
    ...(srm.flagged || study.trial || !study.branches.length ? [] : [`Sample ratio: ${ratio}.`]),
    ...counts.flatMap(([label, value]) => (value ? [`${label}: ${count(value)}`] : [])),
    ...(metric && !metric.values
      ? [`No ping has a number in the attribute "${metric.name}".`]
      : []),
  ];
}
