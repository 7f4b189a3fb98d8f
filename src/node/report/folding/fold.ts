/** Gives each ping to its study's fold. */
import type { StoredPing, Withdrawal } from "../../data/stored-ping.js";
import { measuringOf } from "../plan.js";
import { Fingerprints } from "./seen-pings.js";
import { StudyFold, type StudyOptions } from "./study-fold.js";
import type { StudyTally } from "./tally.js";

export interface FoldOptions extends Omit<StudyOptions, "receivedBy"> {
  study?: string;
  /** Only these studies, each as it had been received by its time. */
  cutoffs?: Map<string, number>;
}

export class Fold {
  readonly #studies = new Map<string, StudyFold>();
  readonly #prints = new Fingerprints();
  readonly #options: FoldOptions;

  constructor(withdrawals: readonly Withdrawal[], options: FoldOptions) {
    this.#options = options;
    for (const { study, participant } of withdrawals)
      this.#study(study, -1)?.tally.withdrawn.add(participant);
  }

  #study(name: string, line: number): StudyFold | undefined {
    const known = this.#studies.get(name);
    if (known) return known;
    const { study = name, cutoffs } = this.#options;
    if (name !== study || cutoffs?.has(name) === false) return undefined;
    const options = { ...measuringOf(name, this.#options), receivedBy: cutoffs?.get(name) };
    return this.#studies.set(name, new StudyFold(line, this.#prints, options)).get(name);
  }

  /** False if the ping doesn't count. */
  add(ping: StoredPing, line: number): boolean {
    return this.#study(ping.payload.study_name, line)?.add(ping, line) ?? false;
  }

  finish(): Map<string, StudyTally> {
    return new Map([...this.#studies].map(([name, study]) => [name, study.finish()]));
  }
}
