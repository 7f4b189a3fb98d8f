/** All that makes a study's answer doubtful, and the doubts about its design. */
import { toTimestamp } from "../../../core/base/time.js";
import { STRAY_SHARE } from "../cohort.js";
import { windowOf } from "../folding/measures.js";
import { originOf, type Participant } from "../participant.js";
import { count } from "../words.js";
import { stakesOf } from "./contest.js";
import { branchesAtIssue, doubt, type Doubt, type Evidence } from "./evidence.js";
import { FEWEST_TO_COMPARE } from "./facts.js";
import { lateDataDoubts } from "./late-data.js";
import { metricDoubts } from "./metric-doubts.js";
import { sampleRatioDoubts } from "./ratio-doubts.js";
import { thinningDoubts } from "./thinning-doubts.js";
import { unevennessDoubts } from "./uneven.js";
import { encryptionDoubts, unreadDoubts } from "./unread.js";
import { winDoubts } from "./win-doubts.js";

function exposureDoubts({ enrolled, population, plan }: Evidence): Doubt[] {
  if (plan.population !== "exposed" || population.length) return [];
  return [
    doubt(
      "Nobody has been exposed: does the add-on call expose()?",
      enrolled.length >= FEWEST_TO_COMPARE,
      {
        topic: "nobody has been exposed",
        remedy: 'Call expose() in every branch, or set "population" to "enrolled".',
      },
    ),
  ];
}

const NEW_STUDY =
  'Test the values that you mean to ship in a new study, or set "enrolledFrom" to a time after the change.';

const mixedFlagsDoubts = ({ flagsSeen, winner }: Evidence): Doubt[] =>
  [...flagsSeen]
    .filter(([, { others }]) => others)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([branch, { others }]) => ({
      branch,
      ...doubt(
        `${branch}'s flags changed during the study: ${count(others)} in it enrolled with other values than the rest, so its result mixes them.`,
        winner !== undefined,
        { topic: "a branch's flags changed", remedy: NEW_STUDY },
      ),
    }));

/** Whatever the outcome, if a branch's participants were measured under different values. */
function changedValuesDoubts({ cohort, population, plan, contest, finalLook }: Evidence): Doubt[] {
  const windows = stakesOf(contest).map(({ metric }) => windowOf(metric, plan) ?? Infinity);
  const window = windows.length ? Math.max(...windows) : Infinity;
  const date = finalLook ? plan.finalLook?.date : undefined;
  const lookAt = date === undefined ? Infinity : toTimestamp(date);
  const wasMeasuredAfter = (firstChange: number, who: Participant): boolean => {
    const { valuesChangedAt, enteredAt, clockError } = who.client;
    // Whoever enrols after the change may begin with the new values, and then reports none.
    const at = enteredAt + clockError > firstChange ? enteredAt : valuesChangedAt;
    return at < originOf(who, plan) + window && at + clockError < lookAt;
  };
  return cohort.branches.flatMap((name) => {
    const all = population.filter(({ branch }) => branch === name);
    const changed = all.filter(({ client }) => client.valuesChangedAt < Infinity);
    if (changed.length <= STRAY_SHARE * all.length) return [];
    const firstChange = changed.reduce(
      (first, { client }) => Math.min(first, client.valuesChangedAt + client.clockError),
      Infinity,
    );
    const measured = all.filter((who) => wasMeasuredAfter(firstChange, who));
    const isGrave = measured.length > STRAY_SHARE * all.length;
    const found = doubt(
      `${name}'s values changed during the study: an update or a signed file gave ${count(changed.length)} in it others than they had enrolled with.${isGrave ? "" : " The decision rests on what they did before that."}`,
      isGrave,
      { topic: "a branch's values changed", remedy: NEW_STUDY },
    );
    return { ...found, branch: name };
  });
}

function windowDoubts({ contest, span }: Evidence): Doubt[] {
  if (
    span.isOver ||
    !contest.primary.some(({ windows, observed }) => !windows.length && observed.people.length)
  )
    return [];
  const text =
    'The plan has no "windowDays", and people are still running: a branch in which they only act sooner looks as if they acted more.';
  return [{ text }];
}

function controlDoubts({ contest, namedControl, measurements }: Evidence): Doubt[] {
  const isGuessed = namedControl === undefined && contest.control !== "control";
  if (!isGuessed || !contest.rivals.length || !measurements.length) return [];
  const text = `No branch is named "control", so the report took the first, "${contest.control}", as the control. Name it in the plan, or with --control.`;
  return [{ text }];
}

/** A change of weights between two enrolments can give one person two branches. */
function crossingDoubts({ cohort }: Evidence): Doubt[] {
  const { length } = cohort.participants.filter(({ branch, devices }) =>
    devices?.some((device) => device.branch !== branch),
  );
  const text = `Participants who met another branch on a later device, and count in their first: ${count(length)}. That makes a difference look smaller.`;
  return length ? [{ text }] : [];
}

/** Pings that no key opens come first, as they can be behind any of the others. Then come the concerns. */
export function doubtsOf(evidence: Evidence): Doubt[] {
  const atIssue = branchesAtIssue(evidence);
  const blocks = ({ concern, branch }: Doubt): boolean =>
    !!concern && (branch === undefined || atIssue.includes(branch));
  const all = [
    thinningDoubts,
    lateDataDoubts,
    sampleRatioDoubts,
    unevennessDoubts,
    exposureDoubts,
    mixedFlagsDoubts,
    changedValuesDoubts,
    metricDoubts,
    winDoubts,
    windowDoubts,
    controlDoubts,
    crossingDoubts,
    unreadDoubts,
  ].flatMap((find) => find(evidence));
  return [
    ...encryptionDoubts(evidence),
    ...all.filter(blocks),
    ...all.filter((each) => !blocks(each)).map(({ text, isCaution }) => ({ text, isCaution })),
  ];
}
