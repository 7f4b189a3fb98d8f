/** A participant's `seq` numbers as runs, so that its size follows the gaps and not the pings. */
export class SeqSet {
  /** Each run's first number and the one after its last, in order. */
  #bounds: number[] = [];
  size = 0;

  /** One more than the highest number. */
  get span(): number {
    return this.#bounds.at(-1) ?? 0;
  }

  /** False if the number was there already. */
  add(seq: number): boolean {
    const bounds = this.#bounds;
    let [at, high] = [0, bounds.length];
    while (at < high) {
      const middle = (at + high) >> 1;
      if (bounds[middle]! <= seq) at = middle + 1;
      else high = middle;
    }
    if (at % 2) return false;
    const [joinsEarlier, joinsLater] = [bounds[at - 1] === seq, bounds[at] === seq + 1];
    if (joinsEarlier && joinsLater) bounds.splice(at - 1, 2);
    else if (joinsEarlier) bounds[at - 1] = seq + 1;
    else if (joinsLater) bounds[at] = seq;
    else if (bounds.length) bounds.splice(at, 0, seq, seq + 1);
    else this.#bounds = [seq, seq + 1];
    this.size++;
    return true;
  }
}
