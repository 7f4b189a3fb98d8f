/** From what was read to the report. `Report` is the `--json` output. */
import type { Thinning } from "../data/thinnings.js";
import type { Advice } from "./advice/findings.js";
import type { Cohort } from "./cohort.js";
import { decide } from "./decision/decide.js";
import { factsOf, type FactOptions, type Facts } from "./decision/facts.js";
import type { Decision } from "./decision/rules.js";
import type { StudyTally } from "./folding/tally.js";
import { funnelOf, type BranchReport, type SampleRatio } from "./funnel.js";
import { harmsIn, type HarmCheck } from "./harm.js";
import type { Observed } from "./observations.js";
import type { Plan } from "./plan.js";
import { hashOfPlan, measuringOf, type Plans } from "./plans.js";
import type { Reading } from "./reading/read.js";
import { surveysOf, type SurveyReport } from "./response-rates.js";
import type { Result } from "./results.js";
import { revocationOf, rolloutOf, type Revocation, type Rollout } from "./rollout.js";
import type { Segment } from "./segments.js";
import { total } from "./statistics/sample-ratio.js";

export interface StudyReport {
  name: string;
  /** Null for a trial, and for a plan that asks for none. */
  decision: Decision | null;
  harm: { branch: string; metric: string }[];
  /** The advice's summary and reasons. */
  answer: string;
  advice: Advice;
  doubts: string[];
  cautions: string[];
  /** The config that ships the winner, if the decision is `ship` and its branch sets flags. */
  rollout: Rollout | null;
  /** The config that ends the study, if every branch but control is harmed. */
  revocation: Revocation | null;
  control: string | null;
  /** There was no plan, so nothing here was decided beforehand. */
  exploratory: boolean;
  /** It has only a few testing clients. */
  trial: boolean;
  plan: Plan | null;
  planHash: string | null;
  results: Result[];
  /** For each guardrail, the comparisons that show harm, or else that of everyone who has enrolled. */
  harmChecks: HarmCheck[];
  segments: Segment[];
  surveys: SurveyReport[];
  srm: SampleRatio;
  withdrawn: number;
  /** What retention has removed, if anything. */
  thinned: Omit<Thinning, "study"> | null;
  /** Participants whose `participantId` has joined several clients. */
  onSeveralDevices: number;
  setAside: Cohort["setAside"];
  /** Clients who enrolled before the plan's `enrolledFrom`. */
  enrolledEarlier: number;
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

export interface ReportOptions extends Plans, FactOptions {}

/** A study's report, and what the page's charts are drawn from. */
export interface Analysis {
  report: StudyReport;
  facts: Facts;
}

/** `--metric`'s own figures, for the last one that was given. Its mean isn't pooled by weights. */
function addMetric(
  report: StudyReport,
  tally: StudyTally,
  index: number,
  { people, values }: Observed,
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
    const sum = values.reduce(
      (sofar, each, at) => sofar + (people[at]!.branch === branch.name ? each : 0),
      0,
    );
    branch.metric = { mean: value === null ? null : sum / n, difference, interval };
  });
}

function harmChecksOf({ watch, measurements }: Facts): HarmCheck[] {
  return measurements.flatMap(({ metric, faults }) => {
    const own = watch.checks.filter(({ result }) => result.name === metric.name);
    const showing = own.filter(({ result }) =>
      harmsIn(watch).some((harm) => harm.result === result),
    );
    return (showing.length ? showing : own.slice(0, faults.length ? 0 : 1)).map(
      ({ population, isComplete, result }) => ({ population, isComplete, result }),
    );
  });
}

export function analyse(name: string, reading: Reading, options: ReportOptions): Analysis {
  const { plan, explores = false } = measuringOf(name, options);
  const facts = factsOf(name, plan, reading, options);
  const { tally, cohort, measurements, arms, thinning } = facts;
  const { rule, decision, advice, doubts, cautions, winner } = decide(facts);
  const { participants } = cohort;
  const report: StudyReport = {
    name,
    decision,
    harm: harmsIn(facts.watch).map(({ branch, metric }) => ({
      branch: branch.name,
      metric: metric.name,
    })),
    answer: [advice.summary, ...advice.reasons].join(" "),
    advice,
    doubts,
    cautions,
    rollout: rolloutOf(facts.flagsSeen.get(winner!)),
    revocation: rule === "harm" ? revocationOf(name) : null,
    control: arms.control ?? null,
    exploratory: explores,
    trial: facts.isTrial,
    plan: explores ? null : plan,
    planHash: explores ? null : hashOfPlan(plan),
    results: measurements.map(({ result }) => result),
    harmChecks: harmChecksOf(facts),
    segments: facts.segments,
    surveys: surveysOf(cohort),
    srm: facts.srm,
    withdrawn: tally.withdrawn.size,
    thinned: thinning ? { clients: thinning.clients, before: thinning.before } : null,
    onSeveralDevices: participants.filter(({ devices }) => devices).length,
    setAside: cohort.setAside,
    enrolledEarlier: total([...cohort.enrolledEarlier.values()]),
    testingPingsLeftOut: tally.testingPings,
    duplicatePings: tally.duplicatePings,
    droppedPings: participants.reduce((sum, { client }) => sum + client.droppedPings, 0),
    restores: participants.reduce((sum, { client }) => sum + client.restores, 0),
    branches: funnelOf(cohort, facts.withdrawn),
  };
  const last = plan.metrics.length - 1;
  if (explores && last >= 0 && arms.control !== undefined)
    addMetric(report, tally, last, measurements[last]!.observed);
  return { report, facts };
}

export function analyseAll(reading: Reading, options: ReportOptions): Analysis[] {
  const analyses = [...reading.studies.keys()]
    .sort()
    .map((name) => analyse(name, reading, options));
  // A stray study's lack of the control branch must not cost the others their report.
  const planned = analyses
    .map(({ facts }) => facts)
    .filter(({ cohort, plan }) => cohort.participants.length && plan.metrics.length);

  if (
    !options.isTrial &&
    planned.length &&
    planned.every(({ arms }) => arms.control === undefined)
  ) {
    const { name, cohort, namedControl } = planned[0]!;
    throw new Error(
      `${name} has no branch "${namedControl}": the control must be one of ${cohort.branches.join(", ")}`,
    );
  }
  return analyses;
}

export function makeReport(analyses: Analysis[], { badLines }: Reading): Report {
  const studies = analyses.map(({ report }) => report);
  const testingPingsLeftOut = studies.reduce((sum, study) => sum + study.testingPingsLeftOut, 0);
  return { studies, testingPingsLeftOut, badLines };
}
