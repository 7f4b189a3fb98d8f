/** The pings of one client that have been counted, in two bytes each. */
import { detached } from "../../data/usual-line.js";

/** 16 bits of FNV-1a, and never 0. It only has to tell two pings with the same `seq` apart. */
function fingerprint(id: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < id.length; at++) hash = Math.imul(hash ^ id.charCodeAt(at), 0x01000193);
  return (hash >>> 16) ^ (hash & 0xffff) || 1;
}

export class SeenPings {
  /** By `seq`, the fingerprint of the first ping that had it. */
  #first = new Uint16Array(32);
  /** The ids that have no place there: a copied profile's, the uninstall route's, and strays. */
  #others: Map<number | null, Set<string>> | undefined;
  /** How many different numbers there are, and one more than the highest. */
  numbers = 0;
  span = 0;

  /** False if this ping was there already. */
  add(seq: number | null, id: string): boolean {
    const others = this.#others?.get(seq);
    if (others?.has(id)) return false;
    const first = (seq !== null && this.#first[seq]) || 0;
    const print = fingerprint(id);
    if (first === print) return false;
    const isNewNumber = seq !== null && !first && !others;
    if (isNewNumber) {
      this.numbers++;
      this.span = Math.max(this.span, seq + 1);
    }
    if (isNewNumber && this.#makeRoom(seq)) this.#first[seq] = print;
    else (this.#others ??= new Map()).set(seq, (others ?? new Set<string>()).add(detached(id)));
    return true;
  }

  /** False for a number so far ahead that room for it would be mostly empty. */
  #makeRoom(seq: number): boolean {
    if (seq < this.#first.length) return true;
    if (seq > 4096 + 4 * this.numbers) return false;
    const larger = new Uint16Array(Math.ceil(seq * 1.5));
    larger.set(this.#first);
    this.#first = larger;
    return true;
  }
}
