/** A whole number for each client of a study, outside the heap. A Map would end at 16.7 million. */

/** 53 bits of two multiplicative hashes, and never 0. */
export function clientHash(study: string, clientId: string): number {
  const text = `${clientId} ${study}`;
  let [low, high] = [0x811c9dc5, 0x41c6ce57];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    low = Math.imul(low ^ code, 0x9e3779b1);
    low ^= low >>> 15;
    high = Math.imul(high ^ code, 0x5f356495);
    high ^= high >>> 13;
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0) || 1;
}

class Shard {
  #hashes = new Float64Array(16);
  #values = new Int32Array(16);
  #used = 0;

  get(hash: number): number {
    return this.#values[this.#placeOf(hash)]!;
  }

  set(hash: number, value: number): void {
    const place = this.#placeOf(hash);
    if (!this.#hashes[place]) this.#used++;
    this.#hashes[place] = hash;
    this.#values[place] = value;
    if (this.#used > 0.75 * this.#hashes.length) this.#grow();
  }

  #placeOf(hash: number): number {
    const mask = this.#hashes.length - 1;
    let place = hash & mask;
    while (this.#hashes[place] && this.#hashes[place] !== hash) place = (place + 1) & mask;
    return place;
  }

  #grow(): void {
    const [hashes, values] = [this.#hashes, this.#values];
    this.#hashes = new Float64Array(2 * hashes.length);
    this.#values = new Int32Array(2 * hashes.length);
    this.#used = 0;
    hashes.forEach((hash, place) => hash && this.set(hash, values[place]!));
  }
}

const SHARDS = 256;

/** In shards that grow one by one, so that no growth holds up a collector, or doubles the memory. */
export class NumberPerClient {
  readonly #shards = Array.from({ length: SHARDS }, () => new Shard());

  /** 0 for a client that isn't there. */
  get(hash: number): number {
    return this.#shardOf(hash).get(hash);
  }

  set(hash: number, value: number): void {
    this.#shardOf(hash).set(hash, value);
  }

  #shardOf(hash: number): Shard {
    return this.#shards[Math.floor((hash / 2 ** 53) * SHARDS)]!;
  }
}
