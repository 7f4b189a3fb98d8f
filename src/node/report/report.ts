/** From tallies to the report. Its shape is the `--json` output. */
import { DAY } from "../../core/time.js";
import {
  isCounted,
  isEnrolled,
  isIneligible,
  type Counted,
  type StudyTally,
} from "./participants.js";
import type { Reading } from "./read.js";
import { chiSquareTest, kaplanMeier, summarise, welchInterval } from "./statistics.js";

const SRM_THRESHOLD = 0.001;
const MAX_CURVE_POINTS = 200;

export interface BranchReport {
  name: string;
  entered: number;
  ineligible: number;
  enrolled: number;
  running: number;
  endings: Record<string, number>;
  /** How many the weights predict. */
  expected: number;
  missingPings: number;
  missingShare: number;
  medianDays: number | null;
  survival: { days: number; survival: number; atRisk: number }[];
  metric?: { mean: number | null; difference: number | null; interval: [number, number] | null };
}

export interface StudyReport {
  name: string;
  srm: { chiSquare: number | null; pValue: number | null; flagged: boolean };
  withdrawn: number;
  testingPingsLeftOut: number;
  duplicatePings: number;
  droppedPings: number;
  metric?: { name: string; control: string; values: number; nonNumericValues: number };
  branches: BranchReport[];
}

export interface Report {
  studies: StudyReport[];
  testingPingsLeftOut: number;
  badLines: number;
}

export interface ReportOptions {
  metric?: string;
  control?: string;
}

const byName = ([a]: [string, unknown], [b]: [string, unknown]): number => (a < b ? -1 : 1);
const add = (counts: Map<string, number>, key: string, amount: number): unknown =>
  counts.set(key, (counts.get(key) ?? 0) + amount);

/** Those still running have stayed until the study was last heard from. */
export function daysIn(who: Counted, lastHeard: number): number {
  return Math.max(0, (who.ending?.at ?? lastHeard) - who.enteredAt) / DAY;
}

/** Each participant adds the shares of the weights that they were enrolled under. */
function expectedCounts(participants: Counted[]): Map<string, number> {
  const users = new Map<Record<string, number>, number>();
  for (const { weights } of participants)
    if (weights) users.set(weights, (users.get(weights) ?? 0) + 1);
  const expected = new Map<string, number>();
  for (const [weights, count] of users) {
    const total = Object.values(weights).reduce((a, b) => a + b, 0) || 1;
    for (const [name, weight] of Object.entries(weights))
      add(expected, name, (count * weight) / total);
  }
  return expected;
}

function reportBranch(
  name: string,
  members: Counted[],
  expected: number,
  lastHeard: number,
): BranchReport {
  const enrolled = members.filter(isEnrolled);
  const endings = new Map<string, number>();
  for (const { ending } of enrolled) if (ending) add(endings, ending.name, 1);
  const numbered = members.reduce((sum, { seqs }) => sum + seqs.span, 0);
  const missingPings = members.reduce((sum, { seqs }) => sum + seqs.span - seqs.size, 0);
  const curve = kaplanMeier(
    enrolled.map((who) => ({ time: daysIn(who, lastHeard), ended: !!who.ending })),
  );
  const stride = Math.ceil(curve.length / MAX_CURVE_POINTS);
  return {
    name,
    entered: members.length,
    ineligible: members.filter(isIneligible).length,
    enrolled: enrolled.length,
    running: enrolled.filter(({ ending }) => !ending).length,
    endings: Object.fromEntries([...endings].sort(byName)),
    expected,
    missingPings,
    missingShare: numbered && missingPings / numbered,
    medianDays: curve.find(({ survival }) => survival <= 0.5 + 1e-9)?.time ?? null,
    survival: curve
      .filter((_, index) => index % stride === 0 || index === curve.length - 1)
      .map(({ time, ...point }) => ({ days: time, ...point })),
  };
}

function reportStudy(name: string, tally: StudyTally, options: ReportOptions): StudyReport {
  const participants = [...tally.participants.values()].filter(isCounted);
  const expected = expectedCounts(participants);
  // In the setup's order, as the weights have it.
  const groups = new Map([...expected.keys()].map((branch) => [branch, [] as Counted[]]));
  for (const who of participants) {
    if (!groups.has(who.branch)) groups.set(who.branch, []);
    groups.get(who.branch)!.push(who);
  }
  const lastHeard = Date.parse(tally.lastHeard);
  const branches = [...groups].map(([branch, members]) =>
    reportBranch(branch, members, expected.get(branch) ?? 0, lastHeard),
  );
  const test = chiSquareTest(
    [...groups].map(([branch, members]) => ({
      observed: members.filter(({ weights }) => weights).length,
      expected: expected.get(branch) ?? 0,
    })),
  );
  const report: StudyReport = {
    name,
    srm: { ...test, flagged: (test.pValue ?? 1) < SRM_THRESHOLD },
    withdrawn: tally.withdrawn.size,
    testingPingsLeftOut: tally.testingPings,
    duplicatePings: tally.duplicatePings,
    droppedPings: tally.droppedPings,
    branches,
  };

  const control = options.control ?? (groups.has("control") ? "control" : branches[0]?.name);
  if (options.metric === undefined || control === undefined || !branches.length) return report;
  if (!groups.has(control)) {
    throw new Error(
      `${name} has no branch "${control}": give --control one of ${[...groups.keys()].join(", ")}, or choose a --study`,
    );
  }
  const sample = (branch: string) =>
    summarise(
      groups
        .get(branch)!
        .filter(isEnrolled)
        .map(({ metric }) => metric),
    );
  const base = sample(control);
  for (const branch of branches) {
    const own = sample(branch.name);
    const compares = branch.name !== control && own.n > 0 && base.n > 0;
    branch.metric = {
      mean: own.n ? own.mean : null,
      difference: compares ? own.mean - base.mean : null,
      interval: compares ? welchInterval(own, base) : null,
    };
  }
  return {
    ...report,
    metric: {
      name: options.metric,
      control,
      values: tally.metricValues,
      nonNumericValues: tally.nonNumericValues,
    },
  };
}

export function makeReport({ tally, badLines }: Reading, options: ReportOptions): Report {
  const studies = [...tally.studies]
    .sort(byName)
    .map(([name, study]) => reportStudy(name, study, options));
  return {
    studies,
    testingPingsLeftOut: studies.reduce((sum, study) => sum + study.testingPingsLeftOut, 0),
    badLines,
  };
}
