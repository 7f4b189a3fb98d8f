/** The ways in which a branch can lose some of its participants' time. */
import { DAY } from "../../../core/base/time.js";
import { ACTIVE_DAYS, placesOf } from "../folding/measures.js";
import { totalOf } from "../folding/totals.js";
import { hasRemoved, REMOVALS } from "../funnel.js";
import { isImposed } from "../lasting.js";
import { originOf, timeWatched, type Participant } from "../participant.js";
import { branchIn } from "../results.js";
import { sideOf } from "../statistics/compare.js";
import { primaryWindowOf, windowStateOf } from "../windows.js";
import { isOut } from "./contest.js";
import { START_AFRESH, type Evidence } from "./evidence.js";
import { groupsOf } from "./groups.js";
import type { Gap } from "./gaps.js";

/** Longer than a weekend, and well short of the week that silence takes to show. */
const QUIET_DAYS = 3;

const isSilent = ({ status }: Participant): boolean => status === "silent";
const endedByChoice = ({ status, client }: Participant): boolean =>
  status === "ended" && !isImposed(client.ending!);

/** Where retention is what the study is about, that people stay away is its outcome. */
const agreesWithRetention =
  ({ contest }: Evidence): NonNullable<Gap["isFinding"]> =>
  (branch, hasMore) =>
    contest.primary.some(
      ({ metric, result }) =>
        metric.type === "retention" &&
        sideOf(branchIn(result, branch).deciding?.interval) === (hasMore ? -1 : 1),
    );

const WHY_ABSENT = `Find out whether those people left or paused, or whether one branch keeps the add-on from sending. ${START_AFRESH}`;

export function missingHeartbeats(evidence: Evidence): Gap[] {
  const { contest, enrolled, population, plan } = evidence;
  const [place] = placesOf(ACTIVE_DAYS, plan);
  const window = (plan.windowDays ?? 0) * DAY;
  const beats = (who: Participant): boolean => who.client.hasHeartbeat && !endedByChoice(who);
  function shareOfDaysMissed(who: Participant): number {
    const time = window || timeWatched(who, plan);
    return Math.max(0, 1 - totalOf(who.client, place!) / Math.max(1, Math.ceil(time / DAY)));
  }
  const isRetention = agreesWithRetention(evidence);
  const gaps: Omit<Gap, "missed" | "remedy">[] = [
    {
      topic: "more have gone quiet in one branch",
      verb: `have sent no heartbeat for ${QUIET_DAYS} days`,
      kind: "rare",
      groups: groupsOf(
        enrolled.filter((who) => beats(who) && who.status === "running"),
        ({ client, watchedUntil }) => watchedUntil - client.lastAt >= QUIET_DAYS * DAY,
      ),
      // Those that control loses count by its active days.
      isFinding: (branch, hasMore) =>
        !hasMore || isOut(contest, branch) || isRetention(branch, hasMore),
    },
    {
      topic: "one branch has fewer active days",
      verb: "had no heartbeat",
      isOfDays: true,
      kind: "outcome",
      groups: groupsOf(
        population.filter((who) => beats(who) && windowStateOf(who, window, plan) === "complete"),
        shareOfDaysMissed,
      ),
      isFinding: isRetention,
    },
  ];
  return gaps.map((gap) => ({ ...gap, missed: "time", remedy: WHY_ABSENT }));
}

export function missingTime(evidence: Evidence): Gap[] {
  const { contest, enrolled, population, plan } = evidence;
  const window = primaryWindowOf(plan) || Infinity;
  const endedEarly = (who: Participant): boolean =>
    endedByChoice(who) && !hasRemoved(who) && who.endedAt! - originOf(who, plan) < window;
  const gaps: Omit<Gap, "missed">[] = [
    {
      topic: "silence is uneven",
      verb: "fell silent",
      remedy: WHY_ABSENT,
      kind: "usual",
      groups: groupsOf(enrolled, isSilent),
      // Where more leave by choice, fewer are left to fall silent.
      recount: groupsOf(
        enrolled.filter((who) => !endedByChoice(who)),
        isSilent,
      ),
      isFinding: agreesWithRetention(evidence),
    },
    {
      topic: "removals are uneven",
      verb: "removed the add-on",
      remedy:
        'If that branch drives people away, keep control. To accept some removals, give a guardrail on the ending "user-disable" a "largestHarm".',
      kind: "strict",
      groups: groupsOf(enrolled, hasRemoved),
      // They are counted, with what they did. So it casts doubt only on a branch that could be shipped.
      isFinding: (branch, hasMore) =>
        !hasMore ||
        isOut(contest, branch) ||
        contest.guardrails.some(
          ({ metric }) =>
            metric.type === "ending" && REMOVALS.includes(metric.ending) && metric.largestHarm,
        ),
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
