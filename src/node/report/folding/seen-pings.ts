/** The pings of each client that have been counted, in two bytes each. */
import { BYTES, Column, FLOATS, WHOLE_NUMBERS } from "../columns/column.js";
import { ListColumn } from "../columns/list-column.js";
import { TextIndex } from "../columns/text-index.js";

const PAGE = 32;
const SLAB = 2048 * PAGE;

/** 16 bits, and never 0. That is enough to tell two pings with the same `seq` apart. */
const shortened = (print: number): number => (print >>> 16) ^ (print & 0xffff) || 1;

/** The fingerprints of all clients, in pages that never move. */
export class Fingerprints {
  readonly #slabs: Uint16Array[] = [];
  #used = 0;

  /** The first place of a new, empty page. It is never 0. */
  newPage(): number {
    const place = (this.#used += PAGE);
    if (place >= SLAB * this.#slabs.length) this.#slabs.push(new Uint16Array(SLAB));
    return place;
  }

  get(place: number): number {
    return this.#slabs[Math.floor(place / SLAB)]![place % SLAB]!;
  }

  set(place: number, print: number): void {
    this.#slabs[Math.floor(place / SLAB)]![place % SLAB] = print;
  }
}

/** Each client is known by a small number. */
export class SeenPings {
  /** How many different numbers a client's pings have, and one more than the highest. */
  readonly numbers = new Column(WHOLE_NUMBERS);
  readonly spans = new Column(FLOATS);
  readonly #prints: Fingerprints;
  /** Each client's pages, which hold by `seq` the fingerprint of the first ping that had it. */
  readonly #pages = new ListColumn();
  /** The pings that have no place there: a copied profile's, the uninstall route's, and strays. */
  readonly #others = new TextIndex();
  readonly #hasOthers = new Column(BYTES);

  constructor(prints: Fingerprints) {
    this.#prints = prints;
  }

  /**
   * False if this ping was there already.
   * @param print A hash of its id.
   */
  add(client: number, seq: number | null, print: number): boolean {
    const isAmongOthers = !!this.#hasOthers.get(client) && this.#others.find(`${client} ${seq}`);
    if (isAmongOthers && this.#others.find(`${client} ${seq} ${print}`)) return false;
    const first = seq === null ? 0 : this.#firstAt(client, seq);
    if (first === shortened(print)) return false;
    const isNewNumber = seq !== null && !first && !isAmongOthers;
    if (isNewNumber) {
      this.numbers.add(client, 1);
      if (seq >= this.spans.get(client)) this.spans.set(client, seq + 1);
    }
    if (isNewNumber && !this.#isStray(client, seq)) {
      this.#setFirstAt(client, seq, shortened(print));
    } else {
      this.#hasOthers.set(client, 1);
      this.#others.add(`${client} ${seq}`);
      this.#others.add(`${client} ${seq} ${print}`);
    }
    return true;
  }

  /** How many numbers are missing below a client's highest. */
  gapsOf(client: number): number {
    return this.spans.get(client) - this.numbers.get(client);
  }

  /** A number so far ahead that the list of pages up to it would be mostly empty. */
  #isStray(client: number, seq: number): boolean {
    return seq > 4096 + PAGE * this.numbers.get(client);
  }

  #firstAt(client: number, seq: number): number {
    const page = this.#pages.get(client, Math.floor(seq / PAGE));
    return page && this.#prints.get(page + (seq % PAGE));
  }

  #setFirstAt(client: number, seq: number, print: number): void {
    const index = Math.floor(seq / PAGE);
    let page = this.#pages.get(client, index);
    if (!page) this.#pages.set(client, index, (page = this.#prints.newPage()));
    this.#prints.set(page + (seq % PAGE), print);
  }
}
