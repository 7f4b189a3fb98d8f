import { randomInt } from "node:crypto";
import { BYTES, Column, WHOLE_NUMBERS } from "./column.js";
import { grown } from "./growth.js";

const FNV_START = 0x811c9dc5;
const FNV_PRIME = 0x01000193;
/** Anyone can send ids, and could choose ones that all have the same slot if they knew this. */
const SECRET_START = randomInt(2 ** 31);

/** FNV-1a, in 32 bits. */
export function hashOf(text: string, start = FNV_START): number {
  let hash = start;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), FNV_PRIME);
  return hash >>> 0;
}

/**
 * Numbers ASCII texts from 1 on, in the order in which they first come. A Map would take three times
 * the memory, all of it in the heap, and hold no more than 16.7 million.
 */
export class TextIndex {
  size = 0;
  private readonly secret = SECRET_START;
  private bytes = BYTES;
  /** By a text's number, where it ends in `bytes`. The next one begins there. */
  private readonly ends = new Column(WHOLE_NUMBERS);
  private readonly hashes = new Column(WHOLE_NUMBERS);
  /** Each text's number, in the first free slot from the one that its hash gives. */
  private slots = WHOLE_NUMBERS;

  /** 0 if it has never been added. */
  find(text: string): number {
    return this.size && this.slots[this.#slotOf(text, hashOf(text, this.secret))]!;
  }

  /** Returns its number. */
  add(text: string): number {
    if (2 * this.size >= this.slots.length) this.#makeRoom();
    const hash = hashOf(text, this.secret);
    const slot = this.#slotOf(text, hash);
    if (this.slots[slot]) return this.slots[slot];
    const start = this.ends.get(this.size);
    const end = start + text.length;
    if (end > this.bytes.length) this.bytes = grown(this.bytes, end);
    for (let at = 0; at < text.length; at++) this.bytes[start + at] = text.charCodeAt(at);
    this.ends.set(++this.size, end);
    this.hashes.set(this.size, hash);
    return (this.slots[slot] = this.size);
  }

  textOf(number: number): string {
    const start = this.ends.get(number - 1);
    return Buffer.from(this.bytes.buffer, start, this.ends.get(number) - start).toString("latin1");
  }

  #firstSlotOf(hash: number): number {
    // The highest bits, which are the best mixed.
    return Math.imul(hash, 0x9e3779b1) >>> (Math.clz32(this.slots.length) + 1);
  }

  /** The text's own slot, or the free one that it would get. */
  #slotOf(text: string, hash: number): number {
    const { slots } = this;
    for (let slot = this.#firstSlotOf(hash); ; slot = (slot + 1) & (slots.length - 1)) {
      const number = slots[slot]!;
      if (!number || (this.hashes.get(number) === hash && this.#is(number, text))) return slot;
    }
  }

  #is(number: number, text: string): boolean {
    const start = this.ends.get(number - 1);
    if (this.ends.get(number) - start !== text.length) return false;
    const { bytes } = this;
    for (let at = 0; at < text.length; at++)
      if (bytes[start + at] !== text.charCodeAt(at)) return false;
    return true;
  }

  #makeRoom(): void {
    const slots = (this.slots = grown(WHOLE_NUMBERS, 2 * this.slots.length));
    for (let number = 1; number <= this.size; number++) {
      let slot = this.#firstSlotOf(this.hashes.get(number));
      while (slots[slot]) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = number;
    }
  }
}
