/** The ways in which a branch can lose participants, their time or their pings. */
import { daysIn, isEnrolled } from "../cohort.js";
import { placesOf } from "../folding/measures.js";
import { hasRemoved } from "../funnel.js";
import { isImposed } from "../lasting.js";
import type { Measurement } from "../measurements.js";
import { originOf, type Participant } from "../participant.js";
import type { Plan } from "../plan.js";
import { branchIn } from "../results.js";
import { sideOf } from "../statistics/compare.js";
import { primaryWindowOf, windowStateOf } from "../windows.js";
import type { Concern, Evidence } from "./evidence.js";
import { groupsOf, groupsOfGone, type Groups } from "./groups.js";
import { isHarmful, stakesOf } from "./outcome.js";
import type { Missed } from "./sensitivity.js";

export interface Gap extends Concern {
  groups: Groups;
  /** Another way to count it, which errs to the other side. The branches must differ alike in both. */
  recount?: Groups;
  missed: Missed;
  /** What befell the affected, to follow "3% of badge". */
  verb: string;
  /**
   * `usual` gaps are held to the stricter p before shipping. A `rare` one is not, so that clean wins
   * aren't checked for ever more things. An `outcome` is often the effect itself, and counts only where
   * it could explain a win.
   */
  kind: "usual" | "rare" | "outcome";
  /** For a branch that is uneven with control: whether that is a finding, and no doubt. */
  isFinding?(branch: string, hasMore: boolean): boolean;
}

function missingPeople(
  { cohort, population, plan, withdrawn }: Evidence,
  enrolled: Participant[],
): Gap[] {
  const window = primaryWindowOf(plan);
  const gaps: Omit<Gap, "missed">[] = [
    {
      topic: "withdrawals are uneven",
      verb: "withdrew and were erased",
      remedy:
        "Find out why more people withdraw from one branch. If it drives them away, don't ship it.",
      kind: "usual",
      groups: groupsOfGone(cohort, withdrawn.from),
      // The counts know no weights, and a branch that filled sooner has had longer to withdraw.
      recount:
        cohort.weightSets.length > 1
          ? groupsOfGone(cohort, withdrawn.from, (who) => 1 + Math.floor(daysIn(who)))
          : undefined,
    },
    {
      topic: "exposure differs between the branches",
      verb: "were never exposed",
      remedy:
        'Call expose() at the same moment in every branch. For this data, "population": "enrolled" compares like with like.',
      kind: "usual",
      groups: groupsOf(
        plan.population === "exposed" ? enrolled : [],
        ({ client }) => client.exposedAt === Infinity,
      ),
    },
    {
      topic: "eligibility differs between the branches",
      verb: "entered but didn't enrol",
      remedy: "Decide who is eligible in the same way for every branch.",
      kind: "rare",
      groups: groupsOf(cohort.participants, (who) => !isEnrolled(who)),
    },
    {
      topic: "more clients are set aside in one branch",
      verb: "were set aside",
      remedy: "Look at the pings of those who were set aside, with export.",
      kind: "rare",
      groups: groupsOfGone(cohort, cohort.setAsideFrom),
    },
    {
      topic: "more windows are cut short in one branch",
      verb: "had the study end within their window",
      remedy: "Find out why the study ends sooner in one branch, or exposes it later.",
      kind: "rare",
      groups: groupsOf(
        window ? population : [],
        (who) => windowStateOf(who, window, plan) === "cut-short",
      ),
    },
  ];
  return gaps.map((gap) => ({ ...gap, missed: "people" }));
}

const isSilent = ({ status }: Participant): boolean => status === "silent";
const endedByChoice = ({ status, client }: Participant): boolean =>
  status === "ended" && !isImposed(client.ending!);

function missingTime({ contest, population, plan }: Evidence, enrolled: Participant[]): Gap[] {
  const window = primaryWindowOf(plan) || Infinity;
  const endedEarly = (who: Participant): boolean =>
    endedByChoice(who) && !hasRemoved(who) && who.endedAt! - originOf(who, plan) < window;
  const gaps: Omit<Gap, "missed">[] = [
    {
      topic: "silence is uneven",
      verb: "fell silent",
      remedy:
        "Find out whether those people left, or whether one branch keeps the add-on from sending.",
      kind: "usual",
      groups: groupsOf(enrolled, isSilent),
      // Where more leave by choice, fewer are left to fall silent.
      recount: groupsOf(
        enrolled.filter((who) => !endedByChoice(who)),
        isSilent,
      ),
      // Where retention is what the study is about, silence is its outcome.
      isFinding: (branch, hasMore) =>
        contest.primary.some(
          ({ metric, result }) =>
            metric.type === "retention" &&
            sideOf(branchIn(result, branch).deciding?.interval) === (hasMore ? -1 : 1),
        ),
    },
    {
      topic: "removals are uneven",
      verb: "removed the add-on",
      remedy:
        "Find out why more people remove the add-on in that branch. If it drives them away, don't ship it.",
      kind: "usual",
      groups: groupsOf(enrolled, hasRemoved),
      // They are counted, with what they did. So it casts doubt only on a branch that could be shipped.
      isFinding: (branch, hasMore) => !hasMore || isHarmful(contest, branch),
    },
    {
      topic: "one branch's participants end the study sooner",
      verb: "ended the study early",
      remedy:
        "Nothing is counted after an ending. Give every branch the same endings, or shorten the window.",
      kind: "outcome",
      groups: groupsOf(population, endedEarly),
      isFinding: () => contest.primary.some(({ metric }) => metric.type === "ending"),
    },
  ];
  return gaps.map((gap) => ({ ...gap, missed: "time" }));
}

/** Returns the function that gives how many of a participant's pings the metric had to skip. */
export function skippedOf(
  why: "unreadable" | "valueless",
  { metric }: Measurement,
  plan: Plan,
): (who: Participant) => number {
  const places = placesOf(metric, plan);
  return ({ client: { [why]: counts } }) =>
    counts ? places.reduce((sum, index) => sum + counts[index]!, 0) : 0;
}

export const UNREADABLE: Concern = {
  topic: "some values couldn't be read",
  remedy:
    "Send each value as a plain number, with no separator or unit. export shows the values that came.",
};
export const UNOPENED: Concern = {
  topic: "some pings can't be decrypted",
  remedy: "Give every key that the study has used, each with a --key of its own.",
};

function missingPings({ population, plan, tally }: Evidence): Gap[] {
  // As shares of each participant's pings, or the branch that sends more would seem to lose more.
  const lostShare = ({ client }: Participant): number =>
    Math.min(
      1,
      (Math.max(client.missingPings, client.droppedPings) + client.restores) / client.numberedPings,
    );
  const gaps: Omit<Gap, "missed" | "kind">[] = [
    {
      topic: "losses of pings are uneven",
      verb: "lost pings",
      remedy:
        "Look for what loses one branch's pings: refusals in the collector's log, a full queue, or a missing file.",
      groups: groupsOf(population, lostShare),
    },
    {
      ...UNOPENED,
      verb: "sent pings that no key opens",
      groups: groupsOf(
        tally.encryptedPings && plan.metrics.length ? population : [],
        ({ client }) => client.encryptedPings / client.pings,
      ),
    },
  ];
  return gaps.map((gap) => ({ ...gap, missed: "pings", kind: "usual" }));
}

function missingValues(measurement: Measurement, { population, plan }: Evidence): Gap[] {
  const { name, type } = measurement.metric;
  if (type !== "sum" && type !== "ratio") return [];
  const having = (why: "unreadable" | "valueless"): Groups => {
    const skipped = skippedOf(why, measurement, plan);
    return groupsOf(population, (who) => skipped(who) > 0);
  };
  return [
    {
      ...UNREADABLE,
      verb: `sent a value of "${name}" that isn't a number`,
      missed: "pings",
      kind: "usual",
      groups: having("unreadable"),
    },
    {
      topic: "one branch's events lack their values",
      verb: `sent the event of "${name}" without its value`,
      remedy: "Send the value with every such event: track() leaves out null and undefined.",
      missed: "pings",
      kind: "outcome",
      groups: having("valueless"),
    },
  ];
}

export function gapsOf(evidence: Evidence): Gap[] {
  const enrolled = evidence.cohort.participants.filter(isEnrolled);
  return [
    ...missingPeople(evidence, enrolled),
    ...missingTime(evidence, enrolled),
    ...missingPings(evidence),
    ...stakesOf(evidence.contest).flatMap((each) => missingValues(each, evidence)),
  ];
}
