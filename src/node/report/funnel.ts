/** Who entered each branch, what became of them, and whether the branches' sizes fit their weights. */
import { daysIn, isEnrolled, type Cohort } from "./cohort.js";
import type { Participant } from "./participant.js";
import type { Interval } from "./statistics/estimate.js";
import { UNEVEN } from "./statistics/evenness.js";
import { chiSquareTest, total } from "./statistics/sample-ratio.js";
import { kaplanMeier, medianStay } from "./statistics/survival.js";
import type { Withdrawn } from "./withdrawn.js";

const MAX_CURVE_POINTS = 200;
export const REMOVALS = ["user-disable", "uninstalled", "uninstalled-sideload"];

export interface CurvePoint {
  days: number;
  survival: number;
  atRisk: number;
}

export interface BranchReport {
  name: string;
  entered: number;
  /** They aren't among those who entered. Null if the data says only how many withdrew in all. */
  withdrawn: number | null;
  ineligible: number;
  enrolled: number;
  exposed: number;
  running: number;
  silent: number;
  endings: Record<string, number>;
  /** How many the weights predict. */
  expected: number;
  missingPings: number;
  missingShare: number;
  medianDays: number | null;
  /** Any ending is the event here. */
  survival: CurvePoint[];
  /** Removal and silence are the event here, and no other ending. */
  staying: (CurvePoint & { interval: Interval })[];
  metric?: { mean: number | null; difference: number | null; interval: Interval | null };
}

export interface SampleRatio {
  chiSquare: number | null;
  pValue: number | null;
  flagged: boolean;
}

/** A cohort, or some of its branches and participants. */
type Arrangement = Pick<Cohort, "participants" | "branches" | "weightSets">;

export const hasRemoved = ({ client: { ending } }: Participant): boolean =>
  !!ending && (ending.state === "user-disable" || REMOVALS.includes(ending.name));

export const hasLeft = (who: Participant): boolean => who.status === "silent" || hasRemoved(who);

/** Each participant adds the shares that these branches had, under the weights of their enrolment. */
function expectedCounts({ weightSets, branches }: Arrangement, weighted: Participant[]): number[] {
  const users = weightSets.map(() => 0);
  for (const { stratum } of weighted) users[stratum]!++;
  const wholes = weightSets.map((set) => total(branches.map((name) => set.get(name) ?? 0)) || 1);
  return branches.map((name) =>
    total(weightSets.map((set, index) => (users[index]! * (set.get(name) ?? 0)) / wholes[index]!)),
  );
}

const withWeights = (some: readonly Participant[]): Participant[] =>
  some.filter(({ client }) => client.weights);

export function sampleRatioOf(cohort: Arrangement): SampleRatio {
  const names = new Set(cohort.branches);
  const weighted = withWeights(cohort.participants).filter(({ branch }) => names.has(branch));
  const observed = new Map<string, number>();
  for (const { branch } of weighted) observed.set(branch, (observed.get(branch) ?? 0) + 1);
  const test = chiSquareTest(
    expectedCounts(cohort, weighted).map((expected, index) => ({
      observed: observed.get(cohort.branches[index]!) ?? 0,
      expected,
    })),
  );
  return { ...test, flagged: (test.pValue ?? 1) < UNEVEN };
}

function reportBranch(
  name: string,
  members: Participant[],
  expected: number,
  withdrawn: number | null,
): BranchReport {
  const having = { entered: 0, ineligible: 0, running: 0, silent: 0, ended: 0 };
  const endings = new Map<string, number>();
  const days = { all: [] as number[], ended: [] as number[], left: [] as number[] };
  let [exposed, missingPings, numberedPings] = [0, 0, 0];
  for (const who of members) {
    const { client, status } = who;
    having[status]++;
    missingPings += client.missingPings;
    numberedPings += client.numberedPings;
    if (!isEnrolled(who)) continue;
    if (client.exposedAt !== Infinity) exposed++;
    if (client.ending) endings.set(client.ending.name, (endings.get(client.ending.name) ?? 0) + 1);
    const stay = daysIn(who);
    days.all.push(stay);
    if (status === "ended") days.ended.push(stay);
    if (hasLeft(who)) days.left.push(stay);
  }
  return {
    name,
    entered: members.length,
    withdrawn,
    ineligible: having.ineligible,
    enrolled: days.all.length,
    exposed,
    running: having.running,
    silent: having.silent,
    endings: Object.fromEntries([...endings].sort(([a], [b]) => (a < b ? -1 : 1))),
    expected,
    missingPings,
    missingShare: missingPings && missingPings / numberedPings,
    medianDays: medianStay(days.all, days.ended),
    survival: [...kaplanMeier(days.all, days.ended, MAX_CURVE_POINTS)].map(
      ({ time, survival, atRisk }) => ({
        days: time,
        survival,
        atRisk,
      }),
    ),
    staying: [...kaplanMeier(days.all, days.left, MAX_CURVE_POINTS)].map(({ time, ...point }) => ({
      days: time,
      ...point,
    })),
  };
}

export function funnelOf(cohort: Cohort, withdrawn: Withdrawn): BranchReport[] {
  const groups = new Map(cohort.branches.map((name) => [name, [] as Participant[]]));
  for (const who of cohort.participants) groups.get(who.branch)!.push(who);
  const expected = expectedCounts(cohort, withWeights(cohort.participants));
  return [...groups].map(([name, members], index) =>
    reportBranch(
      name,
      members,
      expected[index]!,
      withdrawn.from ? (withdrawn.from.get(name) ?? 0) : null,
    ),
  );
}
