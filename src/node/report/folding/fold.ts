/** Gives each ping to its study's fold. */
import type { StoredPing, Withdrawal } from "../../data/stored-ping.js";
import { measuringOf, type Plans } from "../plans.js";
import { Fingerprints } from "./seen-pings.js";
import { StudyFold, type Cutoff, type StudyOptions } from "./study-fold.js";
import type { StudyTally } from "./tally.js";

export interface FoldOptions extends Plans, Pick<StudyOptions, "keepsDays" | "includeTesting"> {
  /** Only this study, or only these. */
  study?: string;
  studies?: string[];
  /** Only these studies, each as it stood at its cutoff. */
  cutoffs?: Map<string, Cutoff>;
}

/** Undefined for all that there are. */
export const studiesWanted = ({ study, studies, cutoffs }: FoldOptions): string[] | undefined =>
  cutoffs ? [...cutoffs.keys()] : study === undefined ? studies : [study];

export class Fold {
  readonly #studies = new Map<string, StudyFold>();
  readonly #prints = new Fingerprints();
  readonly #options: FoldOptions;
  readonly #wanted: string[] | undefined;

  constructor(withdrawals: readonly Withdrawal[], options: FoldOptions) {
    this.#options = options;
    this.#wanted = studiesWanted(options);
    for (const { study, participant } of withdrawals)
      this.#study(study, -1)?.tally.withdrawn.add(participant);
  }

  #study(name: string, line: number): StudyFold | undefined {
    const known = this.#studies.get(name);
    if (known) return known;
    if (this.#wanted?.includes(name) === false) return undefined;
    const { cutoffs, keepsDays, includeTesting } = this.#options;
    const measuring = measuringOf(name, this.#options);
    const options = { ...measuring, keepsDays, includeTesting, cutoff: cutoffs?.get(name) };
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
