import { emptyLike, grown, type Numbers } from "./growth.js";

/** What a table needs of each of its columns. */
export interface AnyColumn {
  /** Makes each row the one that `order` names in its place. */
  reorder(order: Uint32Array): void;
  /** A row's content for JSON, or null if it was never set. */
  save(row: number): unknown;
  load(row: number, saved: unknown): void;
}

// Shared, since a store can have many studies with next to nothing in them.
export const FLOATS = new Float64Array();
export const WHOLE_NUMBERS = new Uint32Array();
export const BYTES = new Uint8Array();

/** One number for each row. It takes no memory until a row differs from the default. */
export class Column implements AnyColumn {
  /** @param numbers One of the empty arrays above, which says what kind of number it holds. */
  constructor(
    private numbers: Numbers,
    private readonly byDefault = 0,
  ) {}

  get(row: number): number {
    return row < this.numbers.length ? this.numbers[row]! : this.byDefault;
  }

  set(row: number, value: number): void {
    const { length } = this.numbers;
    if (row >= length) {
      if (value === this.byDefault) return;
      this.numbers = grown(this.numbers, row + 1);
      if (this.byDefault) this.numbers.fill(this.byDefault, length);
    }
    this.numbers[row] = value;
  }

  add(row: number, amount: number): void {
    this.set(row, this.get(row) + amount);
  }

  reorder(order: Uint32Array): void {
    if (!this.numbers.length) return;
    const reordered = emptyLike(this.numbers, order.length);
    for (let row = 0; row < order.length; row++) reordered[row] = this.get(order[row]!);
    this.numbers = reordered;
  }

  save(row: number): number | null {
    return this.get(row) === this.byDefault ? null : this.get(row);
  }

  load(row: number, saved: number): void {
    this.set(row, saved);
  }
}
