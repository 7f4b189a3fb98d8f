import { detached } from "../../data/usual-line.js";
import { TextIndex } from "./text-index.js";

/** So many of the first values are also kept as they are. A study seldom has more branches or versions. */
const KEPT_AT_HAND = 1000;

export const asciiJson = (value: unknown): string =>
  JSON.stringify(value).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

/** Numbers JSON values from 1 on, so that each is stored once. Nobody may change one that it returns. */
export class ValueIndex<T> {
  private readonly texts = new TextIndex();
  private readonly firstValues: T[] = [];
  private firstStrings: Map<unknown, number> | undefined;

  /** 0 if it has never been added. */
  find(value: T): number {
    return this.texts.size && this.texts.find(asciiJson(value));
  }

  /** Returns its number. */
  add(value: T): number {
    const known = typeof value === "string" && this.firstStrings?.get(value);
    if (known) return known;
    const number = this.texts.add(asciiJson(value));
    if (typeof value === "string" && number <= KEPT_AT_HAND)
      (this.firstStrings ??= new Map()).set(detached(value), number);
    return number;
  }

  valueOf(number: number): T {
    return number <= KEPT_AT_HAND
      ? (this.firstValues[number] ??= this.#parsed(number))
      : this.#parsed(number);
  }

  #parsed(number: number): T {
    return JSON.parse(this.texts.textOf(number)) as T;
  }
}
