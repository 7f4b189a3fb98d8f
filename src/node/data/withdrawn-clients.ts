/** Who has withdrawn, for asking about one client after another. */
import { EVERY_STUDY, participantKey, type Withdrawal } from "./stored-ping.js";

export class WithdrawnClients {
  readonly #keys = new Set<string>();
  #checksum = 0;
  #hasEveryStudy = false;
  #last: { study: string; clientId: string; isGone: boolean } | undefined;

  constructor(withdrawals: Iterable<Withdrawal> = []) {
    this.add(withdrawals);
  }

  get size(): number {
    return this.#keys.size;
  }

  /** Two records with the same tally have the same withdrawals. `withdrawalTally` gives a database's. */
  get tally(): string {
    return `${this.size} ${this.#checksum}`;
  }

  add(withdrawals: Iterable<Withdrawal>): void {
    for (const { study, participant } of withdrawals) {
      if (this.#keys.size === this.#keys.add(participant).size) continue;
      this.#checksum += parseInt(/^[0-9a-f]{6}/.exec(participant)?.[0] ?? "0", 16);
      this.#hasEveryStudy ||= study === EVERY_STUDY;
    }
    this.#last = undefined;
  }

  includes({ participant }: Withdrawal): boolean {
    return this.#keys.has(participant);
  }

  /** Whether the client has withdrawn from this study, or from all. */
  has({ study, clientId }: { study: string; clientId: string }): boolean {
    if (!this.size) return false;
    // A batch is one client's as a rule, so this is one hash a batch.
    if (this.#last?.clientId !== clientId || this.#last.study !== study) {
      const isGone =
        this.#keys.has(participantKey(study, clientId)) ||
        (this.#hasEveryStudy && this.#keys.has(participantKey(EVERY_STUDY, clientId)));
      this.#last = { clientId, study, isGone };
    }
    return this.#last.isGone;
  }
}
