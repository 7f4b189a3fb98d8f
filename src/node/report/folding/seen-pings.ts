/** The pings of one client that have been counted, in two bytes each. */
import { detached } from "../../data/usual-line.js";

const PAGE = 64;
const SLAB = 1024 * PAGE;

/** 16 bits of FNV-1a, and never 0. That is enough to tell two pings with the same `seq` apart. */
export function fingerprint(id: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < id.length; at++) hash = Math.imul(hash ^ id.charCodeAt(at), 0x01000193);
  return (hash >>> 16) ^ (hash & 0xffff) || 1;
}

/**
 * The fingerprints of all clients, in pages that never move. An array for each client would have
 * to grow, and leave garbage of twice its size.
 */
export class Fingerprints {
  readonly #slabs: Uint16Array[] = [];
  #used = 0;

  /** The first place of a new, empty page. */
  newPage(): number {
    const place = this.#used;
    if (place % SLAB === 0) this.#slabs.push(new Uint16Array(SLAB));
    this.#used += PAGE;
    return place;
  }

  get(place: number): number {
    return this.#slabs[Math.floor(place / SLAB)]![place % SLAB]!;
  }

  set(place: number, print: number): void {
    this.#slabs[Math.floor(place / SLAB)]![place % SLAB] = print;
  }
}

export class SeenPings {
  readonly #prints: Fingerprints;
  /** Its pages, which hold by `seq` the fingerprint of the first ping that had it. */
  readonly #pages: (number | undefined)[] = [];
  /** The ids that have no place there: a copied profile's, the uninstall route's, and strays. */
  #others: Map<number | null, Set<string>> | undefined;
  /** How many different numbers there are, and one more than the highest. */
  numbers = 0;
  span = 0;

  constructor(prints: Fingerprints) {
    this.#prints = prints;
  }

  /** False if this ping was there already. */
  add(seq: number | null, id: string): boolean {
    const others = this.#others?.get(seq);
    if (others?.has(id)) return false;
    const first = seq === null ? 0 : this.#firstAt(seq);
    const print = fingerprint(id);
    if (first === print) return false;
    const isNewNumber = seq !== null && !first && !others;
    if (isNewNumber) {
      this.numbers++;
      this.span = Math.max(this.span, seq + 1);
    }
    if (isNewNumber && !this.#isStray(seq)) this.#setFirstAt(seq, print);
    else (this.#others ??= new Map()).set(seq, (others ?? new Set<string>()).add(detached(id)));
    return true;
  }

  /** A number so far ahead that the list of pages up to it would be mostly empty. */
  #isStray(seq: number): boolean {
    return seq > 4096 + PAGE * this.numbers;
  }

  #firstAt(seq: number): number {
    const page = this.#pages[Math.floor(seq / PAGE)];
    return page === undefined ? 0 : this.#prints.get(page + (seq % PAGE));
  }

  #setFirstAt(seq: number, print: number): void {
    const page = (this.#pages[Math.floor(seq / PAGE)] ??= this.#prints.newPage());
    this.#prints.set(page + (seq % PAGE), print);
  }
}
