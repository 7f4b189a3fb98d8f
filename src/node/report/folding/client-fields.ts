/** What is kept of one client in one study, whatever order its pings come in. */
import type { Json } from "../../../core/base/json.js";
import type { Scalar } from "../../../core/pings/pings.js";
import { BYTES, Column, FLOATS, WHOLE_NUMBERS } from "../columns/column.js";
import { ValueColumn } from "../columns/value-columns.js";

export type SetAsideReason = "no-enrolment" | "unknown-branch" | "changed-branch" | "impossible";

export type BranchFlags = Record<string, Json>;

export interface Ending {
  name: string;
  state: string;
  /** False if it is the uninstall route's. */
  isOwn: boolean;
}

/** Times are on the client's own clock, unless they say otherwise. */
export interface ClientFields {
  participantId: string | undefined;
  /** Where in the data it first appears. */
  firstLine: number;
  /** Undefined until one of its own pings counts. */
  branch: string | undefined;
  fault: SetAsideReason | undefined;
  pings: number;
  missingPings: number;
  numberedPings: number;
  /** Infinity if it has no enrolment of its own. */
  enteredAt: number;
  exposedAt: number;
  firstAt: number;
  lastAt: number;
  /** Its last heartbeat or data ping. */
  lastActiveAt: number;
  /** What to add to its times to get the collector's. */
  clockError: number;
  /** On the collector's clock. 0 if no ping says. */
  lastReceived: number;
  /** When the ping that its time runs from was received. */
  originReceived: number;
  /** Whether it got further than `enter`. */
  wentOn: boolean;
  /** Whether its `installed` ping has come. */
  isInstalled: boolean;
  hasWithdrawn: boolean;
  isTesting: boolean;
  /** Its weights as JSON. */
  weights: string | undefined;
  /** 0 if it has none, or its library doesn't say. */
  deadline: number;
  /** Whether it has said what its deadline is, or that it has none. */
  knowsDeadline: boolean;
  hasHeartbeat: boolean;
  addonVersion: string | undefined;
  traits: Record<string, Scalar> | undefined;
  flags: BranchFlags | undefined;
  /** When it first said that its branch's values had changed, or Infinity. */
  valuesChangedAt: number;
  ending: Ending | undefined;
  /** On the collector's clock if the ending isn't its own. -Infinity if it has none. */
  endingAt: number;
  droppedPings: number;
  /** Those that no key has opened. */
  encryptedPings: number;
  /** How often it has restored its backup, and so skipped numbers. */
  restores: number;
  /** The `seq` of the ping that its time runs from. Infinity until that has come. */
  originSeq: number;
}

type Kind = "number" | "boolean" | "value";
type FieldColumn = Column | ValueColumn<unknown>;
type Field = [kind: Kind, newColumn: () => FieldColumn];

const number = (byDefault = 0): Field => ["number", () => new Column(FLOATS, byDefault)];
const COUNT: Field = ["number", () => new Column(WHOLE_NUMBERS)];
const BOOLEAN: Field = ["boolean", () => new Column(BYTES)];
const VALUE: Field = ["value", () => new ValueColumn()];

const FIELDS: Record<keyof ClientFields, Field> = {
  participantId: VALUE,
  firstLine: number(),
  branch: VALUE,
  fault: VALUE,
  pings: COUNT,
  missingPings: number(),
  numberedPings: number(),
  enteredAt: number(Infinity),
  exposedAt: number(Infinity),
  firstAt: number(Infinity),
  lastAt: number(-Infinity),
  lastActiveAt: number(-Infinity),
  clockError: number(),
  lastReceived: number(),
  originReceived: number(Infinity),
  wentOn: BOOLEAN,
  isInstalled: BOOLEAN,
  hasWithdrawn: BOOLEAN,
  isTesting: BOOLEAN,
  weights: VALUE,
  deadline: number(),
  knowsDeadline: BOOLEAN,
  hasHeartbeat: BOOLEAN,
  addonVersion: VALUE,
  traits: VALUE,
  flags: VALUE,
  valuesChangedAt: number(Infinity),
  ending: VALUE,
  endingAt: number(-Infinity),
  droppedPings: number(),
  encryptedPings: COUNT,
  restores: COUNT,
  originSeq: number(Infinity),
};

export const FIELD_NAMES = Object.keys(FIELDS) as (keyof ClientFields)[];

/** In the order of `FIELD_NAMES`. */
export const newFieldColumns = (): FieldColumn[] =>
  Object.values(FIELDS).map(([, newColumn]) => newColumn());

interface Row {
  table: { fields: FieldColumn[] };
  row: number;
}

type Accessor = (place: number) => PropertyDescriptor & ThisType<Row>;

// One for each kind, so that V8 meets only one class of column in each, and inlines it.
const ACCESSORS: Record<Kind, Accessor> = {
  number: (place) => ({
    get() {
      return this.table.fields[place]!.get(this.row);
    },
    set(value: number) {
      this.table.fields[place]!.set(this.row, value);
    },
  }),
  boolean: (place) => ({
    get() {
      return this.table.fields[place]!.get(this.row) === 1;
    },
    set(value: boolean) {
      this.table.fields[place]!.set(this.row, Number(value));
    },
  }),
  value: (place) => ({
    get() {
      return this.table.fields[place]!.get(this.row);
    },
    set(value: unknown) {
      (this.table.fields[place] as ValueColumn<unknown>).set(this.row, value);
    },
  }),
};

/** Gives a class of rows the fields, which read and write its table. */
export function defineFields(prototype: Row): void {
  FIELD_NAMES.forEach((name, place) =>
    Object.defineProperty(prototype, name, ACCESSORS[FIELDS[name][0]](place)),
  );
}
