/** Who is counted: sets clients aside, puts the rest on one clock, and finds the silent. */
import { DAY, toTimestamp } from "../../core/base/time.js";
import { ValueIndex } from "./columns/value-index.js";
import { joinDevices } from "./devices.js";
import type { SetAsideReason } from "./folding/client-fields.js";
import type { Client } from "./folding/client-table.js";
import type { Names, StudyTally } from "./folding/tally.js";
import { lastingOf } from "./lasting.js";
import { numbersOf, ParticipantTable, type Participant } from "./participant.js";
import { covariatesOf, type Plan } from "./plan.js";
import { quantile } from "./statistics/moments.js";

export const SILENCE = 7 * DAY;
/** Anyone can send a ping, so a lesser share of odd ones says nothing of the study. */
export const STRAY_SHARE = 0.01;
const YEAR = 366 * DAY;
/** No real client has this many names that nobody else uses. */
const MAX_OWN_NAMES = 2000;

export interface Cohort {
  /** In the order of their ids, `byId`. */
  participants: Participant[];
  /** In the setup's order. */
  branches: string[];
  /** Each branch's share. A set that is empty stands for weights that never arrived. */
  weightSets: Map<string, number>[];
  setAside: Partial<Record<SetAsideReason, number>>;
  /** The same clients, by the branch that their own pings give. */
  setAsideFrom: Map<string | undefined, number>;
  /** By branch, the clients who enrolled before the plan's `enrolledFrom`. They are in no figure. */
  enrolledEarlier: Map<string | undefined, number>;
  /** The time at which the study was last heard from, on the collector's clock. */
  now: number;
}

export const isEnrolled = ({ status }: Participant): boolean =>
  status !== "entered" && status !== "ineligible";

/** Those still running have stayed until the study was last heard from, and the silent until they were. */
export function daysIn({ client, status, endedAt, watchedUntil }: Participant): number {
  const until = endedAt ?? (status === "silent" ? client.lastAt : watchedUntil);
  return Math.max(0, until - client.enteredAt) / DAY;
}

export function clientsWithTooManyNames({
  events,
  attributes,
  properties,
}: StudyTally): Set<string> {
  const counts = new Map<string, number>();
  for (const names of [events, attributes, properties] satisfies Names[])
    for (const user of names.values()) if (user) counts.set(user, (counts.get(user) ?? 0) + 1);
  return new Set([...counts].filter(([, count]) => count > MAX_OWN_NAMES).map(([id]) => id));
}

const lastHeardOf = (client: Client): number =>
  client.lastReceived || Math.max(client.lastAt, client.endingAt) + client.clockError;

function faultOf(client: Client, covariates: string[]): SetAsideReason | undefined {
  if (client.fault) return client.fault;
  if (client.enteredAt === Infinity) return "no-enrolment";
  // Its clock has leapt by a year since enrolment. With no receipts, only decades show that.
  const ahead = client.lastReceived
    ? client.lastAt + client.clockError - lastHeardOf(client) > YEAR
    : client.lastAt - client.enteredAt > 20 * YEAR;
  const isHuge = covariates.some(
    (name) => Math.abs(client.table.covariateOf(client.row, name)) > 2 ** 53,
  );
  return ahead || isHuge ? "impossible" : undefined;
}

/** Weights of 1 to 1 and of 2 to 2 are one set. The most used set comes first. */
function weightSetsOf(clients: Client[]): {
  sets: Map<string, number>[];
  indexOf: Map<unknown, number>;
} {
  const users = new Map<string, number>();
  for (const { weights } of clients) if (weights) users.set(weights, (users.get(weights) ?? 0) + 1);
  const sets: Map<string, number>[] = [];
  const indexOf = new Map<unknown, number>();
  const byShares = new Map<string, number>();
  for (const [json] of [...users].sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1))) {
    const weights = Object.entries(JSON.parse(json) as Record<string, number>);
    const total = weights.reduce((sum, [, weight]) => sum + weight, 0) || 1;
    const shares = weights.map(([name, weight]): [string, number] => [name, weight / total]);
    const key = JSON.stringify(
      shares
        .filter(([, share]) => share)
        .map(([name, share]) => [name, share.toPrecision(12)])
        .sort(),
    );
    if (!byShares.has(key)) byShares.set(key, sets.push(new Map(shares)) - 1);
    indexOf.set(json, byShares.get(key)!);
  }
  // A client whose `installed` ping is missing had the only weights there are, or nobody knows which.
  indexOf.set(undefined, sets.length === 1 ? 0 : sets.push(new Map()) - 1);
  return { sets, indexOf };
}

/** For pings that don't give the deadline: how long the study lasted for those who expired. */
function usualLength(clients: Client[]): number {
  const expired = clients.filter(({ ending, weights }) => ending?.state === "expired" && weights);
  const lengths = numbersOf(expired, ({ endingAt, enteredAt }) => endingAt - enteredAt);
  return lengths.length ? quantile(lengths, 0.5) : Infinity;
}

/** Parts the clients at the plan's `enrolledFrom`. All of a person's devices go with their first. */
function partedByEnrolment(
  clients: Client[],
  { enrolledFrom }: Plan,
): { later: Client[]; enrolledEarlier: Cohort["enrolledEarlier"] } {
  const enrolledEarlier: Cohort["enrolledEarlier"] = new Map();
  if (enrolledFrom === undefined) return { later: clients, enrolledEarlier };
  const from = toTimestamp(enrolledFrom);
  const isEarly = ({ enteredAt, firstAt, clockError }: Client): boolean =>
    (enteredAt === Infinity ? firstAt : enteredAt) + clockError < from;
  const people = new ValueIndex<string>();
  for (const { participantId } of clients.filter(isEarly))
    if (participantId) people.add(participantId);
  const later: Client[] = [];
  for (const client of clients) {
    if (isEarly(client) || people.find(client.participantId ?? ""))
      enrolledEarlier.set(client.branch, (enrolledEarlier.get(client.branch) ?? 0) + 1);
    else later.push(client);
  }
  return { later, enrolledEarlier };
}

/** @param asOf The time that the tally stands at, if that isn't the time of its last ping. */
export function cohortOf(tally: StudyTally, plan: Plan, asOf?: number): Cohort {
  const covariates = covariatesOf(plan);
  const wordy = clientsWithTooManyNames(tally);
  const reasons = new Map<SetAsideReason, number>();
  const setAsideFrom: Cohort["setAsideFrom"] = new Map();
  const keep = (
    clients: Client[],
    reasonOf: (client: Client) => SetAsideReason | undefined,
  ): Client[] =>
    clients.filter((client) => {
      const reason = reasonOf(client);
      if (!reason) return true;
      reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
      setAsideFrom.set(client.branch, (setAsideFrom.get(client.branch) ?? 0) + 1);
      return false;
    });

  const { later, enrolledEarlier } = partedByEnrolment(tally.clients, plan);
  const sound = keep(later, (client) =>
    wordy.size && wordy.has(client.id) ? "impossible" : faultOf(client, covariates),
  );
  // Only weights that have their own client's branch say anything about the study.
  const ownWeights = new Map<string, Set<string>>();
  const namesIn = (json: string): Set<string> =>
    ownWeights.get(json) ??
    ownWeights.set(json, new Set(Object.keys(JSON.parse(json) as object))).get(json)!;
  const fitting = keep(sound, ({ weights, branch }) =>
    weights && !namesIn(weights).has(branch!) ? "unknown-branch" : undefined,
  );
  const { sets, indexOf } = weightSetsOf(fitting);
  const named = new Set(sets.flatMap((set) => [...set.keys()]));
  const clients = keep(fitting, ({ branch }) =>
    named.size && !named.has(branch!) ? "unknown-branch" : undefined,
  );

  const setAside = Object.fromEntries([...reasons].sort());

  const heard = numbersOf(clients, lastHeardOf);
  const now = asOf ?? heard.reduce((latest, time) => Math.max(latest, time), -Infinity);
  const [length, lastsUntil] = [usualLength(clients), lastingOf(clients, now)];

  const branches = named.size
    ? [...named]
    : [...new Set(clients.map(({ branch }) => branch!))].sort();
  const table = new ParticipantTable(branches, clients.length);
  const devices = clients.map((client, index): Participant => {
    const { ending, clockError } = client;
    const deadline = client.knowsDeadline ? client.deadline || Infinity : client.enteredAt + length;
    const quietSince = client.hasHeartbeat
      ? heard[index]!
      : Math.max(heard[index]!, deadline + clockError);
    let status: Participant["status"] = now - quietSince >= SILENCE ? "silent" : "running";
    if (ending) status = ending.state === "ineligible" ? "ineligible" : "ended";
    else if (!client.wentOn) status = "entered";
    return table.add(client, {
      branch: client.branch!,
      status,
      stratum: indexOf.get(client.weights)!,
      endedAt: ending && client.endingAt - (ending.isOwn ? 0 : clockError),
      watchedUntil: Math.max(now - clockError, client.lastAt),
      lastsUntil: lastsUntil(client),
    });
  });
  return {
    participants: joinDevices(devices, branches, plan),
    branches,
    weightSets: sets,
    setAside,
    setAsideFrom,
    enrolledEarlier,
    now,
  };
}
