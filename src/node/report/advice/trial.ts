/** The one line that a trial of a few testing pings gets. */
import { skippedOf } from "../decision/missing-pings.js";
import type { Facts } from "../decision/facts.js";
import { setAsideText } from "../decision/unread.js";
import { total } from "../statistics/sample-ratio.js";
import { all, counted, sentence } from "../words.js";
import { namesOf } from "./findings.js";

/** What a few pings can already show to be wrong. */
function faultsOf(facts: Facts): string[] {
  const { enrolled, cohort, unknown, lines, arms, namedControl, measurements, plan } = facts;
  const missing = total(cohort.participants.map(({ client }) => client.missingPings));
  return [
    ...(enrolled.length ? [] : ["nobody enrolled"]),
    ...(enrolled.length && arms.control === undefined
      ? [`there is no branch "${namedControl}"`]
      : []),
    ...(missing ? [`${counted(missing, "ping")} didn't arrive`] : []),
    ...(lines.bad ? [`${counted(lines.bad, "line")} couldn't be read`] : []),
    ...namesOf(
      measurements.filter((each) => enrolled.some(skippedOf("unreadable", each, plan))),
    ).map((name) => `a value of ${name} isn't a number`),
    ...unknown.filter(({ isForGood }) => isForGood).map(({ message }) => message),
    ...setAsideText(cohort.setAside).map((text) => text.replace("Clients", "clients").slice(0, -1)),
  ];
}

export function trialLine(facts: Facts): string {
  const { enrolled, population, tally } = facts;
  const faults = faultsOf(facts);
  if (faults.length) return `This was a trial, and something is amiss: ${faults.join("; ")}.`;
  const pings = counted(total(tally.clients.map((client) => client.pings)), "ping");
  const unexposed = population.length
    ? ""
    : " Nobody was exposed, though: if you met the change, the add-on doesn't call expose().";
  return `The trial worked: ${counted(enrolled.length, "testing participant")} enrolled, and ${pings} arrived with none missing.${unexposed}`;
}

/** The events that the decision will rest on, and the traits, that the trial has left unproven. */
export function untriedText({ measurements, unknown }: Facts): string[] {
  const untried = measurements.filter(
    ({ metric, result }) =>
      result.role !== "secondary" &&
      metric.type !== "ending" &&
      unknown.some((each) => each.metric === metric),
  );
  return [
    ...(untried.length
      ? [`To try out ${all(namesOf(untried))} as well, cause such an event in the next trial.`]
      : []),
    ...unknown
      .filter(({ metric, isForGood }) => !metric && !isForGood)
      .map(({ message }) => sentence(message)),
  ];
}
