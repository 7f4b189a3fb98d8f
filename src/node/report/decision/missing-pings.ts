/** The ways in which a branch can lose pings, or the values in them. */
import { measuresOf, placesOf } from "../folding/measures.js";
import type { Measurement } from "../measurements.js";
import { type Participant } from "../participant.js";
import type { Plan } from "../plan.js";
import { START_AFRESH, type Concern, type Evidence } from "./evidence.js";
import { groupsOf, type Groups } from "./groups.js";
import type { Gap } from "./gaps.js";

/** Returns the function that gives how many of a participant's pings the metric had to skip. */
export function skippedOf(
  why: "unreadable" | "valueless",
  { metric }: Measurement,
  plan: Plan,
): (who: Participant) => number {
  const places = placesOf(metric, plan);
  return ({ client: { table, row } }) =>
    places.reduce((sum, index) => sum + table.measures[index]![why].get(row), 0);
}

export const UNREADABLE: Concern = {
  topic: "some values couldn't be read",
  remedy: `Send each value as a plain number, with no separator or unit: export shows those that came. ${START_AFRESH}`,
};
export const UNOPENED: Concern = {
  topic: "some pings can't be decrypted",
  remedy: "Give every key that the study has used, each with a --key of its own.",
};

export function missingPings({ population, plan, tally }: Evidence): Gap[] {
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
      remedy: `Look for what loses one branch's pings: refusals in the collector's log, a full queue, or a missing file. ${START_AFRESH}`,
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

export function missingValues(measurement: Measurement, { population, plan }: Evidence): Gap[] {
  const { metric } = measurement;
  const { name } = metric;
  if (!measuresOf(plan).some((each) => each.metric === metric && (each.sums || each.between)))
    return [];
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
      remedy: `Send the value with every such event: track() leaves out null and undefined. ${START_AFRESH}`,
      missed: "pings",
      kind: "outcome",
      groups: having("valueless"),
    },
  ];
}
