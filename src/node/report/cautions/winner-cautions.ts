/** Cautions about the branch that leads. */
import { lossesIn } from "../segments.js";
import { DAY } from "../../../core/base/time.js";
import { comparisonText, plainComparisonText, sizeText } from "../advice/findings.js";
import { STRAY_SHARE } from "../cohort.js";
import { minimumTimeOf, stakesOf, winnersOf, winsOn } from "../decision/contest.js";
import type { Evidence } from "../decision/evidence.js";
import { ACTIVE_DAYS, placesOf } from "../folding/measures.js";
import { hasRemoved } from "../funnel.js";
import { lessReassuringOf } from "../largest-harm.js";
import { numbersOf, originOf } from "../participant.js";
import { directionOf } from "../plan.js";
import { branchIn, decidingLookOf, mayBeWorse, resultOf } from "../results.js";
import { distanceFromZero, reachOf, sideOf } from "../statistics/compare.js";
import { quantile } from "../statistics/moments.js";
import { asLift, count, duration, percent } from "../words.js";

/** A win whose interval reaches below this share of its estimate may owe its earliness to luck. */
const LUCKY_BELOW = 2 / 3;
/** As a share of control's value. */
const LARGE_LOSS = 1 / 3;
/** With fewer than this share still running, nearly everyone has been seen to the end. */
const UNSEEN_SHARE = 0.05;

function secondaryCautions({ measurements, contest }: Evidence, leader: string): string[] {
  return measurements.flatMap(({ metric, result }) => {
    const branch = branchIn(result, leader);
    const about = `than ${contest.control} on the secondary metric "${metric.name}"`;
    if (result.role !== "secondary" || metric.isFound) return [];
    if (branch.verdict === "worse")
      return `${leader} is worse ${about}: ${comparisonText(result, branch)}.`;
    return mayBeWorse(result, leader)
      ? `${leader} may be worse ${about}: ${plainComparisonText(result, leader)}.`
      : [];
  });
}

/** With a `largestHarm` the leader would wait for this, and with a clearer loss it would be a doubt. */
function guardrailCautions({ contest }: Evidence, leader: string): string[] {
  return contest.guardrails.flatMap(({ metric, result: own }) => {
    const result = lessReassuringOf(own, leader);
    const { interval, difference, base } = branchIn(result, leader);
    if (!metric.better || metric.largestHarm || !interval || sideOf(interval)) return [];
    const loss = -directionOf(metric) * difference!;
    const isLarge =
      loss >= LARGE_LOSS * Math.abs(base!) && loss > reachOf(interval, directionOf(metric));
    return isLarge
      ? `${leader} looks worse than ${contest.control} on the guardrail "${metric.name}", though that may be chance: ${plainComparisonText(result, leader)}. Give it a "largestHarm" to wait until you know.`
      : [];
  });
}

/** A guardrail can hold for all together, though the change breaks one browser. */
function segmentCautions({ segments, contest }: Evidence, leader: string): string[] {
  return lossesIn(segments, "guardrail", leader, contest.control)
    .filter(({ result, isSure }) => {
      const loss = Math.abs(branchIn(result, leader).difference!);
      return isSure && result.better && loss > (result.largestHarm ?? 0);
    })
    .map(
      ({ trait, value, result }) =>
        `${leader} is worse than ${contest.control} on the guardrail "${result.name}" where ${trait} is ${value}: ${plainComparisonText(result, leader)}.`,
    );
}

/** By the lifts, since where everyone does less in time, the same effect makes a smaller difference. */
function fadingCautions({ thirds }: Evidence, leader: string): string[] {
  return [...thirds].flatMap(([{ metric }, { first, last }]) => {
    const [early, late] = [branchIn(first, leader), branchIn(last, leader)];
    if (!early.liftInterval || !late.liftInterval) return [];
    const direction = directionOf(metric);
    const [earlyGain, lateGain] = [direction * early.lift!, direction * late.lift!];
    const noise = Math.hypot(
      earlyGain + reachOf(early.liftInterval, -direction),
      reachOf(late.liftInterval, direction) - lateGain,
    );
    return lateGain < earlyGain / 2 && earlyGain - lateGain > noise
      ? `${leader}'s effect on "${metric.name}" fades: the lift is ${asLift(early.lift!)} in the first third of people's time, and ${asLift(late.lift!)} in the last.`
      : [];
  });
}

function earlyWinCautions({ contest, plan, finalLook, span }: Evidence, leader: string): string[] {
  if (finalLook || span.isOver) return [];
  return contest.primary.flatMap((measurement) => {
    const { result, observed } = measurement;
    const isEarly = plan.finalLook || observed.people.length < (plan.plannedParticipants ?? 0);
    if (!isEarly || !winsOn(measurement, leader)) return [];
    const { difference, interval } = decidingLookOf(branchIn(result, leader))!;
    const least = distanceFromZero(interval);
    return least < LUCKY_BELOW * Math.abs(difference)
      ? `This is an early win, on ${count(observed.people.length)} participants, so its lift on "${result.name}" is probably overstated: the gain may be as little as ${sizeText(result, least)}, and not ${sizeText(result, difference)}.`
      : [];
  });
}

function tieCautions({ contest, arms }: Evidence, leader: string): string[] {
  const measurement = contest.primary.find((each) => winsOn(each, leader));
  const others = winnersOf(contest).filter((name) => name !== leader);
  if (!measurement) return others.map((name) => `${name} shows no harm either.`);
  const { metric, observed } = measurement;
  const tied = others.filter((name) => winsOn(measurement, name));
  const result = tied.length ? resultOf(metric, observed, { ...arms, control: leader }) : undefined;
  return tied
    .filter((name) => !sideOf(branchIn(result!, name).interval))
    .map(
      (name) =>
        `It is a tie with ${name}, which also wins on "${metric.name}", and isn't shown to differ from ${leader}: ${plainComparisonText(result!, name)}.`,
    );
}

/** As where everyone enrols on one day, and the window is short. */
function narrowCalendarCautions(evidence: Evidence): string[] {
  const { contest, plan, winner } = evidence;
  const { observed, windows } = stakesOf(contest)[0]!;
  const wanted = minimumTimeOf(evidence) - DAY;
  if (winner === undefined || !windows.length || windows.length >= wanted) return [];
  const starts = numbersOf(observed.people, (who) => originOf(who, plan) + who.client.clockError);
  const covered =
    quantile(starts, 1 - STRAY_SHARE) - quantile(starts, STRAY_SHARE) + windows.length;
  return covered < wanted
    ? [
        `The windows that count cover only ${duration(covered)} of the calendar, so the result may not hold on other days of the week.`,
      ]
    : [];
}

function unseenAbsenceCautions(
  { enrolled, tally, plan, contest }: Evidence,
  leader: string,
): string[] {
  if (tally.values[placesOf(ACTIVE_DAYS, plan)[0]!]!.numeric) return [];
  const share = enrolled.filter(({ status }) => status === "running").length / enrolled.length;
  if (share > UNSEEN_SHARE && !enrolled.some(hasRemoved))
    return [
      `If ${leader} drives people away, that can't be seen: the study has no heartbeat, and no removal has come by the uninstall route. The ${percent(share)} who count as running may have left.`,
    ];
  return contest.primary
    .filter((each) => each.metric.better === "lower" && winsOn(each, leader))
    .filter(({ metric }) => metric.type !== "ending" && metric.type !== "ratio")
    .map(
      ({ metric }) =>
        `The study has no heartbeat, so it can't be seen whether ${leader} has less of "${metric.name}" only because its people pause or stay away.`,
    );
}

export function winnerCautions(evidence: Evidence): string[] {
  const { leader } = evidence;
  if (!leader) return [];
  return [
    secondaryCautions,
    guardrailCautions,
    segmentCautions,
    fadingCautions,
    earlyWinCautions,
    tieCautions,
    narrowCalendarCautions,
    unseenAbsenceCautions,
  ].flatMap((find) => find(evidence, leader.name));
}
