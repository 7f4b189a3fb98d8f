/** From what was read to the report. `Report` is the `--json` output. */
import { cohortOf, type Cohort } from "./cohort.js";
import type { Advice } from "./decision/answer.js";
import { decide, type Decision, type Judgement } from "./decision/decide.js";
import type { Facts } from "./decision/evidence.js";
import { finalLookOf } from "./final-look.js";
import type { StudyTally } from "./folding/tally.js";
import { funnelOf, sampleRatioOf, type BranchReport, type SampleRatio } from "./funnel.js";
import { measure } from "./measurements.js";
import { isInPopulation, type Observed } from "./observations.js";
import { decidingOf, measuringOf, type Measuring, type Plan } from "./plan.js";
import type { Reading } from "./reading/read.js";
import type { Arms, Result } from "./results.js";
import { flagsSeenIn, rolloutOf, type Rollout } from "./rollout.js";
import { segmentsOf, type Segment } from "./segments.js";
import { DEFAULT_PLANNED } from "./statistics/sequential.js";
import { surveysOf, type SurveyReport } from "./response-rates.js";
import { unknownNames } from "./unknown-names.js";
import { withdrawnOf } from "./withdrawn.js";

export interface StudyReport {
  name: string;
  /** Null without a primary metric. */
  decision: Decision | null;
  /** The advice's summary and reasons. */
  answer: string;
  advice: Advice;
  doubts: string[];
  /** The config that ships the winner, if the decision is `ship` and its branch sets flags. */
  rollout: Rollout | null;
  control: string | null;
  /** There was no plan, so nothing here was decided beforehand. */
  exploratory: boolean;
  results: Result[];
  segments: Segment[];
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

export interface ReportOptions extends Measuring {
  control?: string;
  includeTesting?: boolean;
  /** What `readFinalLooks` gives. */
  finalLooks?: Map<string, StudyTally>;
}

/** A study's report, and what the page's charts are drawn from. */
export interface Analysis {
  report: StudyReport;
  cohort: Cohort;
  arms: Arms;
  plan: Plan;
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
      (sum, each) => sum + (each.branch === branch.name ? each.value : 0),
      0,
    );
    branch.metric = { mean: value === null ? null : total / n, difference, interval };
  });
}

/** All that leads to one study's decision. */
export function judge(
  name: string,
  { studies, pings, badLines, unopened }: Reading,
  options: ReportOptions,
): { facts: Facts; arms: Arms; judgement: Judgement } {
  const { plan } = options;
  const tally = studies.get(name)!;
  const cohort = cohortOf(tally, plan);
  const { branches, participants } = cohort;
  const named = options.control ?? plan.control;
  const wanted = named ?? (branches.includes("control") ? "control" : branches[0]);
  const arms: Arms = {
    branches,
    control: branches.includes(wanted!) ? wanted : undefined,
    plannedParticipants: plan.plannedParticipants ?? DEFAULT_PLANNED,
    hasFinalLook: !!plan.finalLook,
    sharing: Math.max(1, decidingOf(plan.metrics).length),
  };
  const population = participants.filter((who) => isInPopulation(who, plan));
  const unknown = participants.length ? unknownNames(tally, cohort, plan) : [];
  const atFinalLook = finalLookOf(cohort, plan, options.finalLooks?.get(name));
  const facts: Facts = {
    tally,
    cohort,
    population,
    plan,
    measurements: measure({ cohort, population, plan, arms, unknown, atFinalLook }),
    unknown,
    srm: sampleRatioOf(cohort),
    withdrawn: withdrawnOf(tally, options.includeTesting),
    flagsSeen: flagsSeenIn(cohort),
    lines: { good: pings, bad: badLines - unopened },
    control: arms.control,
    isControlGuessed: named === undefined && wanted !== "control",
    isFinal: !!atFinalLook,
  };
  return { facts, arms, judgement: decide(facts, wanted) };
}

function analyse(name: string, reading: Reading, options: ReportOptions): Analysis {
  const { plan, explores = false } = options;
  const { facts, arms, judgement } = judge(name, reading, options);
  const { tally, cohort, measurements } = facts;
  const { decision, advice, doubts, winner } = judgement;
  const { participants } = cohort;
  const report: StudyReport = {
    name,
    decision,
    answer: [advice.summary, ...advice.reasons].join(" "),
    advice,
    doubts,
    rollout: rolloutOf(facts.flagsSeen.get(winner!)),
    control: arms.control ?? null,
    exploratory: explores,
    results: measurements.map(({ result }) => result),
    segments: segmentsOf(facts.population, plan, arms, measurements),
    surveys: surveysOf(cohort),
    srm: facts.srm,
    withdrawn: tally.withdrawn.size,
    onSeveralDevices: participants.filter(({ devices }) => devices).length,
    setAside: cohort.setAside,
    testingPingsLeftOut: tally.testingPings,
    duplicatePings: tally.duplicatePings,
    droppedPings: participants.reduce((sum, { client }) => sum + client.droppedPings, 0),
    restores: participants.reduce((sum, { client }) => sum + client.restores, 0),
    branches: funnelOf(cohort, facts.withdrawn),
  };
  const last = plan.metrics.length - 1;
  if (explores && last >= 0 && arms.control !== undefined)
    addMetric(report, tally, last, measurements[last]!.observed);
  return { report, cohort, arms, plan };
}

export function analyseAll(reading: Reading, options: ReportOptions): Analysis[] {
  const analyses = [...reading.studies.keys()]
    .sort()
    .map((name) => analyse(name, reading, measuringOf(name, options)));
  // A stray study's lack of the control branch must not cost the others their report.
  const planned = analyses.filter(
    ({ cohort, plan }) => cohort.participants.length && plan.metrics.length,
  );
  if (planned.length && planned.every(({ arms }) => arms.control === undefined)) {
    const { report, cohort } = planned[0]!;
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
