/** Makes one participant of the clients that have the same `participantId`. */
import { noteSurvey, type Client } from "./folding/client.js";
import { measuresOf } from "./folding/measures.js";
import { countAmount, countSinceEnrolment, forEachAmount } from "./folding/totals.js";
import { byClientId, enrolledAt, originOf, type Participant } from "./participant.js";
import type { Plan } from "./plan.js";

const SUMMED = [
  "pings",
  "missingPings",
  "numberedPings",
  "droppedPings",
  "encryptedPings",
  "restores",
] as const;

/** The same device, with its times as a clock with this error would have given them. */
function onClock(device: Participant, clockError: number): Participant {
  const { client, endedAt, watchedUntil, lastsUntil } = device;
  const shift = client.clockError - clockError;
  return {
    ...device,
    endedAt: endedAt && endedAt + shift,
    watchedUntil: watchedUntil + shift,
    lastsUntil: lastsUntil + shift,
    client: {
      ...client,
      clockError,
      enteredAt: client.enteredAt + shift,
      exposedAt: client.exposedAt + shift,
      valuesChangedAt: client.valuesChangedAt + shift,
      lastAt: client.lastAt + shift,
      amounts: client.amounts?.map((each, at) => (at % 4 === 1 ? each + shift : each)),
    },
  };
}

/** Counts every device's pings anew, since the person's time runs from the earliest of them. */
function countAll(person: Client, clients: Client[], plan: Plan): void {
  const measures = measuresOf(plan, true);
  const origin = originOf({ client: person }, plan);
  for (const client of clients) {
    const { originSeq = Infinity } = client;
    const beganLater = originOf({ client }, plan) > origin;
    forEachAmount(client, (seq, at, index, amount) => {
      // Within one device, the numbers say more exactly than the times what came first.
      if (seq >= originSeq || (beganLater && at >= origin))
        countAmount(person, measures, index, at - origin, amount);
      countSinceEnrolment(person, measures, index, at, amount);
    });
  }
}

const stayedUntil = ({ status, endedAt, client }: Participant): number =>
  status === "running" ? Number.MAX_VALUE : (endedAt ?? client.lastAt);

/** The first device gives the branch, the traits and the clock, and the last to stay gives the status. */
function personOf(own: Participant[], plan: Plan): Participant {
  own.sort((a, b) => enrolledAt(a) - enrolledAt(b) || byClientId(a, b));
  const first = own[0]!;
  const devices = own.map((device) => onClock(device, first.client.clockError));
  const clients = devices.map(({ client }) => client);
  const most = (of: (device: Participant) => number): number =>
    devices.reduce((highest, device) => Math.max(highest, of(device)), -Infinity);
  const last = devices.reduce((a, b) => (stayedUntil(b) > stayedUntil(a) ? b : a));
  const person: Client = {
    ...first.client,
    exposedAt: -most(({ client }) => -client.exposedAt),
    lastAt: most(({ client }) => client.lastAt),
    lastReceived: most(({ client }) => client.lastReceived),
    originReceived: -most(({ client }) => -client.originReceived),
    valuesChangedAt: -most(({ client }) => -client.valuesChangedAt),
    ending: last.client.ending,
    events: [...new Set(clients.flatMap(({ events }) => events ?? []))],
    totals: first.client.totals.map(() => 0),
    byPeriod: undefined,
    sinceEnrolment: undefined,
    surveys: undefined,
  };
  for (const [name, isCompleted] of clients.flatMap(({ surveys = [] }) => [...surveys]))
    noteSurvey(person, name, isCompleted);
  for (const key of SUMMED) person[key] = clients.reduce((sum, client) => sum + client[key], 0);
  for (const key of ["unreadable", "valueless"] as const)
    person[key] = person.totals.map((_, index) =>
      clients.reduce((sum, client) => sum + (client[key]?.[index] ?? 0), 0),
    );
  countAll(person, clients, plan);
  const { status, endedAt } = last;
  const watchedUntil = most((device) => device.watchedUntil);
  const lastsUntil = most((device) => device.lastsUntil);
  return { ...first, client: person, status, endedAt, watchedUntil, lastsUntil, devices };
}

/** Each person stands where the first of their clients did. */
export function joinDevices(all: Participant[], plan: Plan): Participant[] {
  const byId = new Map<string | undefined, Participant[]>();
  for (const device of all) {
    const { participantId: id } = device.client;
    if (id !== undefined) (byId.get(id) ?? byId.set(id, []).get(id)!).push(device);
  }
  if (!byId.size) return all;
  return all.flatMap((device) => {
    const own = byId.get(device.client.participantId);
    if (!own || own.length === 1) return device;
    return own[0] === device ? personOf([...own], plan) : [];
  });
}
