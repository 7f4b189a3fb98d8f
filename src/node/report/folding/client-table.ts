/** One study's clients, as columns. Millions of them take little memory, and none of Node's heap. */
import { Column, FLOATS, WHOLE_NUMBERS, type AnyColumn } from "../columns/column.js";
import { ListColumn } from "../columns/list-column.js";
import { hashOf, TextIndex } from "../columns/text-index.js";
import { NamesColumn, type ValueColumn } from "../columns/value-columns.js";
import { defineFields, FIELD_NAMES, newFieldColumns, type ClientFields } from "./client-fields.js";
import { numberOf } from "./measures.js";

export const MAX_SURVEYS = 400;
const MAX_EVENTS_EACH = 200;
const PARTICIPANT_ID = FIELD_NAMES.indexOf("participantId");

const newMeasureColumns = (): MeasureColumns => ({
  total: new Column(FLOATS),
  byPeriod: new ListColumn(),
  sinceEnrolment: new Column(FLOATS),
  unreadable: new Column(WHOLE_NUMBERS),
  valueless: new Column(WHOLE_NUMBERS),
});

interface MeasureColumns {
  total: Column;
  /** The same by period, if the measure is kept so. */
  byPeriod: ListColumn;
  /** The same from enrolment, if it is also counted so. */
  sinceEnrolment: Column;
  /** How many of a client's values aren't numbers. */
  unreadable: Column;
  /** How many of its events lack the value. */
  valueless: Column;
}

/** It takes 40 bytes of the heap, where an object with the fields in it takes 600. */
class Row {
  constructor(
    readonly table: ClientTable,
    readonly row: number,
  ) {}

  get id(): string {
    return this.table.idOf(this.row);
  }
}
defineFields(Row.prototype);

export type Client = Row & ClientFields;

export const clientAt = (table: ClientTable, row: number): Client => new Row(table, row) as Client;

/** An order that the ids alone decide, so that no last digit of a result depends on the order of the pings. */
export const byId = (a: Client, b: Client): number =>
  a.table.idHashes.get(a.row) - b.table.idHashes.get(b.row) || (a.id < b.id ? -1 : 1);

export class ClientTable {
  readonly fields = newFieldColumns();
  readonly measures: MeasureColumns[];
  /**
   * The `seq`, time, measure and amount of each thing that may count. They are kept until it is known
   * when a client's time runs from, which with a `participantId` takes all of the data.
   */
  readonly amounts = new ListColumn();
  /** The events that a client has sent, when there is no plan. */
  readonly events = new NamesColumn(MAX_EVENTS_EACH);
  /** The surveys that it was asked to take or has taken, and those that it has taken. */
  readonly surveys = new NamesColumn(MAX_SURVEYS);
  readonly completedSurveys = new NamesColumn(MAX_SURVEYS);
  readonly idHashes = new Column(WHOLE_NUMBERS);
  /** By row, its id's number. That stays the same when the rows are sorted. */
  readonly idNumbers = new Column(WHOLE_NUMBERS);
  private readonly ids = new TextIndex();
  /** By an id's number. */
  private readonly rows = new Column(WHOLE_NUMBERS);
  #columns: AnyColumn[] | undefined;
  #covariates: Map<string, Float64Array> | undefined;

  constructor(measures: number) {
    this.measures = Array.from({ length: measures }, newMeasureColumns);
  }

  get size(): number {
    return this.ids.size;
  }

  idOf(row: number): string {
    return this.ids.textOf(this.idNumbers.get(row));
  }

  find(id: string): Client | undefined {
    const number = this.ids.find(id);
    return number ? clientAt(this, this.rows.get(number)) : undefined;
  }

  /** @param id One that it doesn't have. */
  add(id: string): Client {
    const row = this.size;
    const number = this.ids.add(id);
    this.rows.set(number, row);
    this.idNumbers.set(row, number);
    this.idHashes.set(row, hashOf(id));
    return clientAt(this, row);
  }

  /** Adds a client with the id and the fields of another table's, and none of its totals. */
  addLike(other: Client): Client {
    const client = this.add(other.id);
    this.fields.forEach((column, place) =>
      column.set(client.row, other.table.fields[place]!.get(other.row) as number),
    );
    return client;
  }

  /** Quicker than reading it. */
  hasParticipantId(row: number): boolean {
    return (this.fields[PARTICIPANT_ID] as ValueColumn<string>).has(row);
  }

  /** A trait as a number, or NaN. Every pass over a metric asks, so each client's traits are parsed once. */
  covariateOf(row: number, trait: string): number {
    let numbers = this.#covariates?.get(trait);
    if (!numbers) {
      numbers = new Float64Array(this.size).map((_, each) =>
        numberOf(clientAt(this, each).traits?.[trait]),
      );
      (this.#covariates ??= new Map()).set(trait, numbers);
    }
    return numbers[row]!;
  }

  #allButIds(): AnyColumn[] {
    return (this.#columns ??= [
      ...this.fields,
      ...[this.amounts, this.events, this.surveys, this.completedSurveys],
      ...this.measures.flatMap((columns) => Object.values(columns) as AnyColumn[]),
    ]);
  }

  /** Puts the rows in the order `byId`, in which the analysis reads them. An earlier `Client` is then wrong. */
  sort(): void {
    const { idHashes, idNumbers } = this;
    const order = new Uint32Array(this.size).map((_, row) => row);
    order.sort(
      (a, b) => idHashes.get(a) - idHashes.get(b) || byId(clientAt(this, a), clientAt(this, b)),
    );
    for (const column of [...this.#allButIds(), idHashes, idNumbers]) column.reorder(order);
    for (let row = 0; row < this.size; row++) this.rows.set(idNumbers.get(row), row);
    this.#covariates = undefined;
  }

  /** For JSON: the place and the content of each column in which the row has anything. */
  save(row: number): unknown[] {
    const saved: unknown[] = [];
    this.#allButIds().forEach((column, place) => {
      const content = column.save(row);
      if (content !== null) saved.push(place, content);
    });
    return saved;
  }

  load(row: number, saved: unknown[]): void {
    const columns = this.#allButIds();
    for (let next = 0; next < saved.length; next += 2)
      columns[saved[next] as number]!.load(row, saved[next + 1]);
  }
}

/** Those of the sorted tables' clients that have a ping that counts, in the order `byId`. */
export function clientsIn(tables: ClientTable[]): Client[] {
  const clients: Client[] = [];
  for (const table of tables) {
    for (let row = 0; row < table.size; row++) {
      const client = clientAt(table, row);
      if (client.pings && !client.hasWithdrawn) clients.push(client);
    }
  }
  return tables.length > 1 ? clients.sort(byId) : clients;
}
