/** Makes one participant of the clients that have the same `participantId`. */
import { ValueIndex } from "./columns/value-index.js";
import { ClientTable, type Client } from "./folding/client-table.js";
import { measuresOf, type Measure } from "./folding/measures.js";
import { noteSurvey } from "./folding/note-ping.js";
import { countAmount, countSinceEnrolment, forEachAmount } from "./folding/totals.js";
import {
  byClientId,
  enrolledAt,
  originOf,
  ParticipantTable,
  shiftOf,
  type Participant,
} from "./participant.js";
import type { Plan } from "./plan.js";

const SUMMED = [
  "pings",
  "missingPings",
  "numberedPings",
  "droppedPings",
  "encryptedPings",
  "restores",
] as const;

/** Where the people are kept who have several devices. */
interface People {
  clients: ClientTable;
  participants: ParticipantTable;
  plan: Plan;
  measures: Measure[];
}

/** @param shift Puts the device's times on the person's clock. */
function addDevice(person: Client, device: Client, shift: number): void {
  const { table, row } = device;
  person.exposedAt = Math.min(person.exposedAt, device.exposedAt + shift);
  person.valuesChangedAt = Math.min(person.valuesChangedAt, device.valuesChangedAt + shift);
  person.lastAt = Math.max(person.lastAt, device.lastAt + shift);
  person.lastReceived = Math.max(person.lastReceived, device.lastReceived);
  person.originReceived = Math.min(person.originReceived, device.originReceived);
  person.firstLine = Math.min(person.firstLine, device.firstLine);
  for (const key of SUMMED) person[key] += device[key];
  for (const event of table.events.get(row)) person.table.events.add(person.row, event);
  for (const name of table.surveys.get(row))
    noteSurvey(person, name, table.completedSurveys.has(row, name));
  table.measures.forEach(({ unreadable, valueless }, index) => {
    const own = person.table.measures[index]!;
    own.unreadable.add(person.row, unreadable.get(row));
    own.valueless.add(person.row, valueless.get(row));
  });
}

/** Counts a device's pings anew, since the person's time runs from the earliest of their devices. */
function countFor(person: Client, device: Client, shift: number, { plan, measures }: People): void {
  const origin = originOf({ client: person }, plan);
  const beganLater = originOf({ client: device }, plan) + shift > origin;
  forEachAmount(device, (seq, itsTime, index, amount) => {
    const at = itsTime + shift;
    // Within one device, the numbers say more exactly than the times what came first.
    if (seq >= device.originSeq || (beganLater && at >= origin))
      countAmount(person, measures, index, at - origin, amount);
    countSinceEnrolment(person, measures, index, at, amount);
  });
}

/**
 * The first device gives the branch, the traits and the clock, and the last to stay gives the status.
 * @param devices In the order in which they enrolled.
 */
function personOf(devices: Participant[], people: People): Participant {
  const first = devices[0]!;
  const shift = (device: Participant): number => shiftOf(device, first);
  const stayedUntil = (device: Participant): number =>
    device.status === "running"
      ? Number.MAX_VALUE
      : (device.endedAt ?? device.client.lastAt) + shift(device);
  const last = devices.reduce((a, b) => (stayedUntil(b) > stayedUntil(a) ? b : a));
  const latest = (key: "watchedUntil" | "lastsUntil"): number =>
    devices.reduce((time, device) => Math.max(time, device[key] + shift(device)), -Infinity);

  const person = people.clients.addLike(first.client);
  for (const key of SUMMED) person[key] = 0;
  person.ending = last.client.ending;
  person.endingAt = last.client.endingAt;
  for (const device of devices) addDevice(person, device.client, shift(device));
  for (const device of devices) countFor(person, device.client, shift(device), people);
  const standing = {
    branch: first.branch,
    stratum: first.stratum,
    status: last.status,
    endedAt: last.endedAt && last.endedAt + shift(last),
    watchedUntil: latest("watchedUntil"),
    lastsUntil: latest("lastsUntil"),
  };
  return people.participants.add(person, standing, devices);
}

/** Each person stands where the first of their clients to enrol did, whose id they have. */
export function joinDevices(all: Participant[], branches: string[], plan: Plan): Participant[] {
  const ids = new ValueIndex<string>();
  // Places in `all` count from 1 here. Each device points to its person's previous one.
  const [personAt, previous] = [new Uint32Array(all.length), new Uint32Array(all.length)];
  const lastOf = new Uint32Array(all.length + 1);
  all.forEach(({ client: { participantId } }, place) => {
    if (participantId === undefined) return;
    const person = (personAt[place] = ids.add(participantId));
    previous[place] = lastOf[person]!;
    lastOf[person] = place + 1;
  });
  if (!previous.some(Boolean)) return all;

  const measures = measuresOf(plan, true);
  const people: People = {
    clients: new ClientTable(measures.length),
    participants: new ParticipantTable(branches, all.length >> 1),
    plan,
    measures,
  };
  const joined: (Participant | undefined)[] = all.slice();
  personAt.forEach((person, place) => {
    if (lastOf[person] !== place + 1 || !previous[place]) return;
    const places: number[] = [];
    for (let next = place + 1; next; next = previous[next - 1]!) places.push(next - 1);
    places.sort(
      (a, b) => enrolledAt(all[a]!) - enrolledAt(all[b]!) || byClientId(all[a]!, all[b]!),
    );
    for (const each of places) joined[each] = undefined;
    joined[places[0]!] = personOf(
      places.map((each) => all[each]!),
      people,
    );
  });
  return joined.filter((who) => who !== undefined);
}
