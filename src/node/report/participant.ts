import type { Client } from "./folding/client-table.js";
import type { Plan } from "./plan.js";

const STATUSES = ["entered", "ineligible", "running", "silent", "ended"] as const;

/** What is worked out of a client, or of a person with several, once all of the data is known. */
export interface Standing {
  branch: string;
  status: (typeof STATUSES)[number];
  /** The set of weights that it was enrolled under, by its place in `weightSets`. */
  stratum: number;
  /** On the client's own clock: when it ended, and up to when its pings can have come. */
  endedAt: number | undefined;
  watchedUntil: number;
  /** On the same clock: when the study ends for it, had it stayed. Infinity if nobody knows. */
  lastsUntil: number;
}

/** Holds the standings of a known number of participants as columns, outside Node's heap. */
export class ParticipantTable {
  readonly branches: Uint32Array;
  readonly statuses: Uint8Array;
  readonly strata: Uint32Array;
  readonly endedAt: Float64Array;
  readonly watchedUntil: Float64Array;
  readonly lastsUntil: Float64Array;
  readonly #branchPlaces: Map<string, number>;
  #size = 0;

  constructor(
    readonly branchNames: readonly string[],
    most: number,
  ) {
    this.#branchPlaces = new Map(branchNames.map((name, place) => [name, place]));
    this.branches = new Uint32Array(most);
    this.statuses = new Uint8Array(most);
    this.strata = new Uint32Array(most);
    this.endedAt = new Float64Array(most);
    this.watchedUntil = new Float64Array(most);
    this.lastsUntil = new Float64Array(most);
  }

  add(client: Client, standing: Standing, devices?: Participant[]): Participant {
    const row = this.#size++;
    this.branches[row] = this.#branchPlaces.get(standing.branch)!;
    this.statuses[row] = STATUSES.indexOf(standing.status);
    this.strata[row] = standing.stratum;
    this.endedAt[row] = standing.endedAt ?? NaN;
    this.watchedUntil[row] = standing.watchedUntil;
    this.lastsUntil[row] = standing.lastsUntil;
    return new Participant(client, devices, this, row);
  }
}

export class Participant implements Standing {
  /** @param devices For a person with several clients: each of them, on its own clock. */
  constructor(
    readonly client: Client,
    readonly devices: Participant[] | undefined,
    private readonly table: ParticipantTable,
    private readonly row: number,
  ) {}

  get branch(): string {
    return this.table.branchNames[this.table.branches[this.row]!]!;
  }

  get status(): Standing["status"] {
    return STATUSES[this.table.statuses[this.row]!]!;
  }

  get stratum(): number {
    return this.table.strata[this.row]!;
  }

  get endedAt(): number | undefined {
    const time = this.table.endedAt[this.row]!;
    return Number.isNaN(time) ? undefined : time;
  }

  get watchedUntil(): number {
    return this.table.watchedUntil[this.row]!;
  }

  get lastsUntil(): number {
    return this.table.lastsUntil[this.row]!;
  }
}

/** A number for each of them. */
export function numbersOf<T>(some: readonly T[], of: (each: T) => number): Float64Array {
  const numbers = new Float64Array(some.length);
  for (let index = 0; index < some.length; index++) numbers[index] = of(some[index]!);
  return numbers;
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

/** What to add to a device's times, to get them on the clock of its person. */
export const shiftOf = (device: Participant, person: Participant): number =>
  device.client.clockError - person.client.clockError;
