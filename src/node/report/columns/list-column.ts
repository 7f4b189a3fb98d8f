import { Column, FLOATS, WHOLE_NUMBERS, type AnyColumn } from "./column.js";
import { grown } from "./growth.js";

/** A list of this length has a block of 2 to this power. */
const sizeClassOf = (length: number): number => 32 - Math.clz32(length - 1);

/** A list of numbers for each row. They share one array, in which a list moves as it outgrows its block. */
export class ListColumn implements AnyColumn {
  private readonly starts = new Column(WHOLE_NUMBERS);
  private readonly lengths = new Column(WHOLE_NUMBERS);
  private numbers = FLOATS;
  /** No block starts at 0, which stands for none. */
  private used = 1;
  /** By size class, the first block that no list has. Each such block begins with the next one's start. */
  private readonly spare: number[] = [];

  lengthOf(row: number): number {
    return this.lengths.get(row);
  }

  /** 0 past the list's end. */
  get(row: number, index: number): number {
    return index < this.lengthOf(row) ? this.numbers[this.starts.get(row) + index]! : 0;
  }

  /** Past the list's end, it fills the gap with zeros. */
  set(row: number, index: number, value: number): void {
    if (index >= this.lengthOf(row)) this.#lengthen(row, index + 1);
    this.numbers[this.starts.get(row) + index] = value;
  }

  push(row: number, ...values: number[]): void {
    const length = this.lengthOf(row);
    this.#lengthen(row, length + values.length);
    const start = this.starts.get(row) + length;
    for (let index = 0; index < values.length; index++)
      this.numbers[start + index] = values[index]!;
  }

  /** Of the numbers from `first` up to before `end`. */
  sum(row: number, first: number, end: number): number {
    const [start, until] = [this.starts.get(row), Math.min(end, this.lengthOf(row))];
    let sum = 0;
    for (let index = first; index < until; index++) sum += this.numbers[start + index]!;
    return sum;
  }

  listOf(row: number): number[] {
    const [start, list] = [this.starts.get(row), [] as number[]];
    for (let index = 0; index < this.lengthOf(row); index++)
      list.push(this.numbers[start + index]!);
    return list;
  }

  clear(row: number): void {
    const length = this.lengthOf(row);
    if (!length) return;
    const start = this.starts.get(row);
    this.numbers[start] = this.spare[sizeClassOf(length)] ?? 0;
    this.spare[sizeClassOf(length)] = start;
    this.lengths.set(row, 0);
  }

  #newBlock(sizeClass: number): number {
    const spare = this.spare[sizeClass];
    if (spare) {
      this.spare[sizeClass] = this.numbers[spare]!;
      return spare;
    }
    const start = this.used;
    this.used += 2 ** sizeClass;
    if (this.used > this.numbers.length) this.numbers = grown(this.numbers, this.used);
    return start;
  }

  #lengthen(row: number, length: number): void {
    const had = this.lengthOf(row);
    let start = this.starts.get(row);
    if (!had || sizeClassOf(had) < sizeClassOf(length)) {
      const from = start;
      start = this.#newBlock(sizeClassOf(length));
      for (let index = 0; index < had; index++)
        this.numbers[start + index] = this.numbers[from + index]!;
      this.clear(row);
      this.starts.set(row, start);
    }
    for (let index = had; index < length; index++) this.numbers[start + index] = 0;
    this.lengths.set(row, length);
  }

  reorder(order: Uint32Array): void {
    this.starts.reorder(order);
    this.lengths.reorder(order);
  }

  save(row: number): number[] | null {
    return this.lengthOf(row) ? this.listOf(row) : null;
  }

  load(row: number, saved: number[]): void {
    this.#lengthen(row, saved.length);
    this.numbers.set(saved, this.starts.get(row));
  }
}
