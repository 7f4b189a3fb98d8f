/** Cautions about the branch that leads. */
import { comparisonText, plainComparisonText, sizeText } from "../advice/findings.js";
import { winnersOf, winsOn } from "../decision/contest.js";
import type { Evidence } from "../decision/evidence.js";
import { ACTIVE_DAYS, placesOf } from "../folding/measures.js";
import { hasRemoved } from "../funnel.js";
import { directionOf, withRole } from "../plan.js";
import { branchIn, decidingLookOf, resultOf } from "../results.js";
import { distanceFromZero, reachOf, sideOf } from "../statistics/compare.js";
import { asLift, count, percent } from "../words.js";

/** A win whose interval reaches below this share of its estimate may owe its earliness to luck. */
const LUCKY_BELOW = 2 / 3;
/** With fewer than this share still running, nearly everyone has been seen to the end. */
const UNSEEN_SHARE = 0.05;

function secondaryCautions({ measurements, contest }: Evidence, leader: string): string[] {
  return measurements.flatMap(({ metric, result }) => {
    const branch = branchIn(result, leader);
    const about = `than ${contest.control} on the secondary metric "${metric.name}"`;
    if (result.role !== "secondary" || metric.isFound) return [];
    if (branch.verdict === "worse")
      return `${leader} is worse ${about}: ${comparisonText(result, branch, contest.control)}.`;
    return sideOf(branch.interval) === -directionOf(metric)
      ? `${leader} may be worse ${about}: ${plainComparisonText(result, leader, contest.control)}.`
      : [];
  });
}

/** A segment in which the leader is proven worse is a doubt. */
function segmentCautions({ segments, contest }: Evidence, leader: string): string[] {
  return segments.flatMap(({ trait, value, results }) =>
    withRole("primary", results).flatMap((result) => {
      const { verdict, interval, deciding } = branchIn(result, leader);
      return deciding && verdict !== "worse" && sideOf(interval) === -directionOf(result)
        ? `${leader} may be worse than ${contest.control} on "${result.name}" where ${trait} is ${value}: ${plainComparisonText(result, leader, contest.control)}.`
        : [];
    }),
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
    const isEarly = plan.finalLook || observed.length < (plan.plannedParticipants ?? 0);
    if (!isEarly || !winsOn(measurement, leader)) return [];
    const { difference, interval } = decidingLookOf(branchIn(result, leader))!;
    const least = distanceFromZero(interval);
    return least < LUCKY_BELOW * Math.abs(difference)
      ? `This is an early win, on ${count(observed.length)} participants, so its lift on "${result.name}" is probably overstated: the gain may be as little as ${sizeText(result, least)}, and not ${sizeText(result, difference)}.`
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
        `It is a tie with ${name}, which also wins on "${metric.name}", and isn't shown to differ from ${leader}: ${plainComparisonText(result!, name, leader)}.`,
    );
}

function unseenLeavingCautions({ enrolled, tally, plan }: Evidence, leader: string): string[] {
  const heartbeats = tally.values[placesOf(ACTIVE_DAYS, plan)[0]!]!.numeric;
  if (heartbeats || enrolled.some(hasRemoved)) return [];
  const share = enrolled.filter(({ status }) => status === "running").length / enrolled.length;
  return share > UNSEEN_SHARE
    ? [
        `If ${leader} drives people away, that can't be seen: the study has no heartbeat, and no removal has come by the uninstall route. The ${percent(share)} who count as running may have left.`,
      ]
    : [];
}

export function winnerCautions(evidence: Evidence): string[] {
  const { leader } = evidence;
  if (!leader) return [];
  return [
    secondaryCautions,
    segmentCautions,
    fadingCautions,
    earlyWinCautions,
    tieCautions,
    unseenLeavingCautions,
  ].flatMap((find) => find(evidence, leader.name));
}
