/** From what was read to the report. `Report` is the `--json` output. */
import { answerOf } from "./answer.js";
import { cohortOf, type Cohort } from "./cohort.js";
import {
  crossingDoubts,
  dominanceDoubts,
  guardrailDoubts,
  leavingDoubts,
  sampleRatioDoubts,
  setAsideDoubts,
} from "./doubts.js";
import type { StudyTally } from "./folding/tally.js";
import { funnelOf, sampleRatioOf, type BranchReport, type SampleRatio } from "./funnel.js";
import { isInPopulation, observationsOf, type Measured, type Observed } from "./observations.js";
import { headlineOf, type Plan } from "./plan.js";
import type { Reading } from "./reading/read.js";
import { resultOf, withoutFigures, type Arms, type Result } from "./results.js";
import { flagsSeenIn, mixedFlagsDoubts, rolloutOf, winnerOf, type Rollout } from "./rollout.js";
import { segmentsBy } from "./segments.js";
import { DEFAULT_PLANNED } from "./statistics/sequential.js";
import { surveysOf, type SurveyReport } from "./surveys.js";
import { unknownNames } from "./unknown-names.js";
import { sentence } from "./words.js";

const MAX_FOUND_EVENTS = 20;

export interface StudyReport {
  name: string;
  answer: string;
  doubts: string[];
  /** The config that ships the winner, if there is a clear one and its branch sets flags. */
  rollout: Rollout | null;
  control: string | null;
  /** There was no plan, so nothing here was decided beforehand. */
  exploratory: boolean;
  results: Result[];
  segments: { trait: string; value: string; results: Result[] }[];
  surveys: SurveyReport[];
  srm: SampleRatio;
  withdrawn: number;
  /** Participants whose `participantId` has joined several clients. */
  onSeveralDevices: number;
  setAside: Cohort["setAside"];
  testingPingsLeftOut: number;
  duplicatePings: number;
  droppedPings: number;
  /** How often a client has lost its database, and an unknown number of unsent pings with it. */
  restores: number;
  metric?: { name: string; control: string; values: number; nonNumericValues: number };
  branches: BranchReport[];
}

export interface Report {
  studies: StudyReport[];
  testingPingsLeftOut: number;
  badLines: number;
}

export interface ReportOptions {
  plan: Plan;
  /** The plan is only what `--metric` asks for. */
  explores?: boolean;
  control?: string;
}

/** A study's report, and what the page's charts are drawn from. */
export interface Analysis {
  report: StudyReport;
  cohort: Cohort;
  arms: Arms;
  headline: Measured | undefined;
}

/** The events that most participants have sent, as conversions. */
function foundEvents({ participants }: Cohort): Measured[] {
  const reach = new Map<string, number>();
  for (const { client } of participants)
    for (const event of client.events ?? []) reach.set(event, (reach.get(event) ?? 0) + 1);
  return [...reach]
    .sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1))
    .slice(0, MAX_FOUND_EVENTS)
    .map(([name]) => ({ name, type: "conversion", isFound: true }));
}

function segmentsOf(
  cohort: Cohort,
  plan: Plan,
  arms: Arms,
  measured: [Measured, Observed[]][],
): StudyReport["segments"] {
  if (!plan.segments) return [];
  const population = cohort.participants.filter((who) => isInPopulation(who, plan));
  const all = plan.segments.map((trait) => ({ trait, ...segmentsBy(population, trait) }));
  const sharing = arms.sharing * all.reduce((sum, { labels }) => sum + labels.length, 0);
  return all.flatMap(({ trait, labels, labelOf }) => {
    const labelled = new Map(population.map((who) => [who, labelOf(who)]));
    return labels.map((value) => ({
      trait,
      value,
      results: measured.map(([metric, observed]) =>
        resultOf(
          metric,
          observed.filter(({ who }) => labelled.get(who) === value),
          { ...arms, sharing },
        ),
      ),
    }));
  });
}

/** `--metric`'s own figures, for the last one that was given. Its mean isn't pooled by weights. */
function addMetric(
  report: StudyReport,
  tally: StudyTally,
  index: number,
  observed: Observed[],
): void {
  const result = report.results[index]!;
  const { numeric, other } = tally.values[index]!;
  report.metric = {
    name: result.name,
    control: report.control!,
    values: numeric,
    nonNumericValues: other,
  };
  report.branches.forEach((branch, place) => {
    const { n, value, difference, interval } = result.branches[place]!;
    const total = observed.reduce(
      (sum, each) => sum + (each.who.branch === branch.name ? each.value : 0),
      0,
    );
    branch.metric = { mean: value === null ? null : total / n, difference, interval };
  });
}

function analyse(name: string, tally: StudyTally, options: ReportOptions): Analysis {
  const { plan, explores = false } = options;
  const cohort = cohortOf(tally, plan);
  const { branches, participants, setAside } = cohort;
  const wanted =
    options.control ?? plan.control ?? (branches.includes("control") ? "control" : branches[0]);
  const control = branches.includes(wanted!) ? wanted : undefined;
  const marked = plan.metrics.filter(({ role }) => role === "primary");
  const primary = marked.length ? marked : plan.metrics.slice(0, 1);
  const found = foundEvents(cohort);
  const plannedParticipants = plan.plannedParticipants ?? DEFAULT_PLANNED;
  const arms: Arms = {
    branches,
    control,
    plannedParticipants,
    sharing: Math.max(1, primary.length),
  };

  const unknown = participants.length ? unknownNames(tally, cohort, plan) : [];
  // So that no last digit depends on the order of the pings. Counts need no order, and are much
  // faster in that of memory.
  const byId = participants.toSorted((a, b) => (a.client.id < b.client.id ? -1 : 1));
  const measured = [...observationsOf(byId, [...plan.metrics, ...found], plan)];
  const results = measured.map(([metric, observed]) => {
    const result = resultOf(
      metric,
      observed,
      metric.isFound ? { ...arms, sharing: measured.length } : arms,
    );
    const why = unknown.find((each) => each.metric === metric)?.message;
    return why ? withoutFigures(result, why) : result;
  });
  const deciding = primary.map((metric) => results[plan.metrics.indexOf(metric)]!);
  const known = measured.filter(([metric]) => !unknown.some((each) => each.metric === metric));
  const srm = sampleRatioOf(cohort, participants);

  function answer(): string {
    if (!participants.length) return "No participants.";
    if (control === undefined)
      return `No comparison: there is no branch "${wanted}", only ${branches.join(", ")}.`;
    if (!primary.length) return "No answer, as nothing was chosen to be measured: see --plan.";
    return answerOf({ primary: deciding, control, plannedParticipants: plan.plannedParticipants });
  }

  const flagsSeen = flagsSeenIn(cohort);
  const guardrails = results.filter(({ role }) => role === "guardrail");
  const [ratioDoubts, leaving] = [
    sampleRatioDoubts(srm, cohort, plan),
    leavingDoubts(cohort, arms),
  ];
  const mixed = mixedFlagsDoubts(flagsSeen);
  const dominance = new Map(
    known.map(([metric, observed]) => [metric, dominanceDoubts(metric, observed)]),
  );

  /** The winner, unless a doubt stands that could overturn the result. */
  function clearWinner(): string | undefined {
    const winner = winnerOf(deciding, guardrails);
    const isUnmeasured = [...deciding, ...guardrails].some(
      ({ branches: all }) => !all.find((branch) => branch.name === winner)?.verdict,
    );
    const dominated = primary.flatMap((metric) => dominance.get(metric) ?? []);
    const isInDoubt = [ratioDoubts, leaving, mixed, dominated].some((doubts) => doubts.length);
    return isUnmeasured || isInDoubt ? undefined : winner;
  }

  const report: StudyReport = {
    name,
    answer: answer(),
    doubts: [
      ...ratioDoubts,
      ...mixed,
      ...guardrailDoubts(results),
      ...new Set(unknown.map(({ message }) => sentence(message))),
      ...deciding.flatMap((result) =>
        result.branches
          .filter(({ why, verdict }) => why && verdict)
          .map(
            (branch) =>
              `"${result.name}" in ${branch.name}: ${branch.interval ? "" : "no interval, as "}${branch.why}.`,
          ),
      ),
      ...[...dominance.values()].flat(),
      ...leaving,
      ...crossingDoubts(cohort),
      ...setAsideDoubts(setAside),
    ],
    rollout: rolloutOf(flagsSeen.get(clearWinner()!)),
    control: control ?? null,
    exploratory: explores,
    results,
    segments: segmentsOf(cohort, plan, arms, known),
    surveys: surveysOf(cohort),
    srm,
    withdrawn: tally.withdrawn.size,
    onSeveralDevices: participants.filter(({ devices }) => devices).length,
    setAside,
    testingPingsLeftOut: tally.testingPings,
    duplicatePings: tally.duplicatePings,
    droppedPings: participants.reduce((sum, { client }) => sum + client.droppedPings, 0),
    restores: participants.reduce((sum, { client }) => sum + client.restores, 0),
    branches: funnelOf(cohort),
  };
  const last = plan.metrics.length - 1;
  if (explores && last >= 0 && control !== undefined)
    addMetric(report, tally, last, measured[last]![1]);
  return { report, cohort, arms, headline: headlineOf(plan.metrics) };
}

export function analyseAll({ studies }: Reading, options: ReportOptions): Analysis[] {
  const analyses = [...studies]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, tally]) => analyse(name, tally, options));
  // A stray study's lack of the control branch must not cost the others their report.
  const peopled = analyses.filter(({ cohort }) => cohort.participants.length);
  if (
    options.plan.metrics.length &&
    peopled.length &&
    peopled.every(({ arms }) => arms.control === undefined)
  ) {
    const { report, cohort } = peopled[0]!;
    throw new Error(
      `${report.name} has no branch "${options.control ?? options.plan.control}": the control must be one of ${cohort.branches.join(", ")}`,
    );
  }
  return analyses;
}

export function makeReport(analyses: Analysis[], { badLines }: Reading): Report {
  const studies = analyses.map(({ report }) => report);
  const testingPingsLeftOut = studies.reduce((sum, study) => sum + study.testingPingsLeftOut, 0);
  return { studies, testingPingsLeftOut, badLines };
}
