// Seeded studies whose pings go through the report's real fold and decision, as they come in.
import { cohortOf, isEnrolled } from "../../build/node/report/cohort.js";
import { decide } from "../../build/node/report/decision/decide.js";
import { armsOf, factsOf } from "../../build/node/report/decision/facts.js";
import { cutoffsOf } from "../../build/node/report/final-look.js";
import { Fold } from "../../build/node/report/folding/fold.js";
import { joinParts } from "../../build/node/report/folding/tally.js";
import { harmsIn, watchGuardrails } from "../../build/node/report/harm.js";
import { checkPlan } from "../../build/node/report/plan.js";
import { spanOf } from "../../build/node/report/study-span.js";
import { dayOf, seeded } from "./pings.js";

const NAME = "trial";
const HOURS = Array.from({ length: 24 * 100 }, (_, hour) => dayOf(hour / 24));

/** The random numbers of a row's `run`th study. */
export const randomFor = (run) => seeded(1 + (Math.imul(run + 1, 0x9e3779b1) >>> 1));

export const at = (hour, event, properties = {}) => [Math.floor(hour), { event, properties }];
const state = (hour, study_state, more) => [hour, { study_state }, more];

/**
 * What one person sends, as `[hours since enrolment, data, more]`.
 * @param chances Of each thing that can befall them. `sends` gives more events, and `isAway` the hours
 * in which their browser sends nothing.
 */
function lifeOf(chances, { hours, windowHours, installed }, person) {
  const { exposed = 1, click = 0, silent = 0, removed = 0, withdrawn = 0, lost = 0 } = chances;
  const { random } = person;
  const within = () => Math.floor(random() * windowHours);
  const pings = [];
  if (random() < exposed) {
    pings.push(state(0, "exposed"));
    const isLost = random() < (chances.clickLost ?? 0);
    if (random() < click) pings.push([...at(within(), "click"), { isLost }]);
    pings.push(...(chances.sends?.({ ...person, within }) ?? []));
  }
  for (let hour = 0; installed.heartbeat && hour < hours; hour += 24)
    if (!hour || random() < 0.7) pings.push(state(hour, "active"));
  pings.sort(([a], [b]) => a - b);
  const fate = random();
  const leftAt = fate < silent + removed + withdrawn ? within() : Infinity;
  const last = [
    [silent, []],
    [silent + removed, [state(leftAt, "user-disable", { seq: null })]],
    [silent + removed + withdrawn, [[leftAt, {}, { type: "deletion-request" }]]],
    [1, [state(hours, "expired")]],
  ].find(([upTo]) => fate < upTo)[1];
  const isAway = chances.isAway?.(person) ?? (() => false);
  const sent = [
    ...pings
      .filter(([hour]) => hour <= leftAt)
      .map((ping) => (lost && random() < lost ? [ping[0], ping[1], { isLost: true }] : ping)),
    ...last,
  ].filter(([hour]) => !isAway(hour));
  return [state(0, "enter"), state(0, "installed", installed), ...sent];
}

/** The study's pings, by the hour in which the collector gets them. A lost ping takes its number all the same. */
function pingsOf(study, random) {
  const { plan, branches, people, enrolDays = 0, heartbeat = true, traits, arrival } = study;
  const { studyDays = plan.windowDays } = study;
  const names = Object.keys(branches);
  const weights = Object.fromEntries(names.map((name) => [name, branches[name].weight ?? 1]));
  const tickets = names.flatMap((name) => Array(weights[name]).fill(name));
  const byHour = [];
  for (let n = 0; n < people; n++) {
    const [branch, clientId] = [tickets[Math.floor(random() * tickets.length)], `${1e6 + n}`];
    const start = Math.floor((24 * enrolDays * n) / people);
    const person = { random, start, traits: traits?.(random) };
    if (branches[branch].neverEnrols?.(person)) continue;
    const hours = 24 * studyDays;
    const installed = { weights, heartbeat, deadline: HOURS[start + hours], traits: person.traits };
    const shape = { hours, windowHours: 24 * plan.windowDays, installed };
    lifeOf(branches[branch], shape, person).forEach(([hour, data, more], seq) => {
      if (more?.isLost) return;
      const received = arrival?.(start + hour, random) ?? start + hour;
      (byHour[received] ??= []).push({
        id: `${seq}`,
        type: data.event ? "shield-study-addon" : "shield-study",
        creationDate: HOURS[start + hour],
        receivedAt: HOURS[received],
        clientId,
        seq,
        payload: { study_name: NAME, branch, data },
        ...more,
      });
    });
  }
  return byHour;
}

/**
 * Yields what can be read of a study after every `step` hours, until its last ping or its `readUntil`.
 * @param study Its `plan`, the chances of its `branches`, and how many `people` enrol over how many
 * `enrolDays`. `arrival` gives the hour at which a ping comes.
 */
export function* readings(study, random, step = 24) {
  const plan = checkPlan(study.plan);
  const options = { plans: [plan] };
  const byHour = pingsOf(study, random);
  const fold = new Fold([], options);
  let look;

  /** Folds the pings again up to the final look, as `report` does. Only a change of its cutoff changes that. */
  function finalLooksOf(studies, hour) {
    const cutoffs = cutoffsOf(studies, options);
    if (!cutoffs.size) return undefined;
    const key = JSON.stringify([...cutoffs]);
    if (key !== look?.key || study.arrival) {
      const again = new Fold([], { ...options, cutoffs });
      for (const ping of byHour.slice(0, hour).flat()) again.add(ping, 0);
      look = { key, studies: joinParts([again.finish()]) };
    }
    return look.studies;
  }

  const end = Math.min(byHour.length, 24 * (study.readUntil ?? Infinity));
  for (let hour = 1; hour <= end; hour++) {
    for (const ping of byHour[hour - 1] ?? []) fold.add(ping, 0);
    if (hour % step && hour < end) continue;
    const studies = joinParts([fold.finish()]);
    yield {
      hour,
      judge() {
        const reading = { studies, pings: 1, badLines: 0, unopened: 0 };
        const facts = factsOf(NAME, plan, reading, { finalLooks: finalLooksOf(studies, hour) });
        return { ...decide(facts), harm: harmsIn(facts.watch), isFinal: !!facts.finalLook };
      },
      /** The part of `judge` that finds harm, which is all that it takes to read a study 336 times. */
      harm() {
        const cohort = cohortOf(studies.get(NAME), plan);
        const enrolled = cohort.participants.filter(isEnrolled);
        return harmsIn(watchGuardrails(enrolled, plan, armsOf(cohort, plan), spanOf(cohort), []));
      },
    };
  }
}

export const lastJudgement = (study, random) => [...readings(study, random, Infinity)][0].judge();

/** The first reading for which `holds` gives anything, if there is one. */
export function firstReading(study, random, holds, step) {
  for (const reading of readings(study, random, step)) if (holds(reading)) return reading;
}
