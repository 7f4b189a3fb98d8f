import type { Client } from "./folding/client.js";
import { fingerprint } from "./folding/seen-pings.js";
import type { Plan } from "./plan.js";

export interface Participant {
  client: Client;
  branch: string;
  status: "entered" | "ineligible" | "running" | "silent" | "ended";
  /** The set of weights that it was enrolled under, by its place in `weightSets`. */
  stratum: number;
  /** On the client's own clock: when it ended, and up to when its pings can have come. */
  endedAt: number | undefined;
  watchedUntil: number;
  /** On the same clock: when the study ends for it, had it stayed. Infinity if nobody knows. */
  lastsUntil: number;
  /** For a person with several clients: each of them, on the clock of the first. */
  devices?: Participant[];
}

export const originOf = ({ client }: Pick<Participant, "client">, plan: Plan): number =>
  plan.population === "exposed" ? client.exposedAt : client.enteredAt;

/** On the collector's clock. */
export const enrolledAt = ({ client }: Participant): number => client.enteredAt + client.clockError;

/** How long after their start their pings can have come, up to the study's end. */
export const timeWatched = (who: Participant, plan: Plan): number =>
  Math.min(who.watchedUntil, who.lastsUntil) - originOf(who, plan);

/** Breaks a tie in a way that the order of the pings has no part in. */
export const byClientId = (a: Participant, b: Participant): number =>
  a.client.id < b.client.id ? -1 : 1;

/** An order that the ids decide, so that no last digit depends on that of the pings. */
export const inOrderOfIds = (some: Participant[]): Participant[] =>
  some
    .map((who) => ({ who, print: fingerprint(who.client.id) }))
    // Numbers first, as comparing the ids takes several times as long.
    .sort((a, b) => a.print - b.print || byClientId(a.who, b.who))
    .map(({ who }) => who);
