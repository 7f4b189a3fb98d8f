/** Columns of JSON values, which many rows have in common as a rule. */
import { Column, WHOLE_NUMBERS, type AnyColumn } from "./column.js";
import { ListColumn } from "./list-column.js";
import { ValueIndex } from "./value-index.js";

/** One value for each row, or none. */
export class ValueColumn<T> implements AnyColumn {
  private readonly numbers = new Column(WHOLE_NUMBERS);
  private readonly values = new ValueIndex<T>();

  get(row: number): T | undefined {
    const number = this.numbers.get(row);
    return number ? this.values.valueOf(number) : undefined;
  }

  set(row: number, value: T | undefined): void {
    this.numbers.set(row, value === undefined ? 0 : this.values.add(value));
  }

  has(row: number): boolean {
    return this.numbers.get(row) > 0;
  }

  reorder(order: Uint32Array): void {
    this.numbers.reorder(order);
  }

  save(row: number): T | null {
    return this.get(row) ?? null;
  }

  load(row: number, saved: T): void {
    this.set(row, saved);
  }
}

/** A small set of names for each row. */
export class NamesColumn implements AnyColumn {
  private readonly lists = new ListColumn();
  private readonly names = new ValueIndex<string>();

  /** @param most A row that has this many takes no more. */
  constructor(private readonly most: number) {}

  get(row: number): string[] {
    return this.lists.listOf(row).map((number) => this.names.valueOf(number));
  }

  has(row: number, name: string): boolean {
    const length = this.lists.lengthOf(row);
    const number = length && this.names.add(name);
    for (let index = 0; index < length; index++)
      if (this.lists.get(row, index) === number) return true;
    return false;
  }

  add(row: number, name: string): void {
    if (this.lists.lengthOf(row) < this.most && !this.has(row, name))
      this.lists.push(row, this.names.add(name));
  }

  reorder(order: Uint32Array): void {
    this.lists.reorder(order);
  }

  save(row: number): string[] | null {
    return this.lists.lengthOf(row) ? this.get(row) : null;
  }

  load(row: number, saved: string[]): void {
    for (const name of saved) this.add(row, name);
  }
}
