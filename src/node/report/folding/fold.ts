/** Gives each ping to its study's fold. */
import { EVERY_STUDY, type StoredPing, type Withdrawal } from "../../data/stored-ping.js";
import { detached } from "../../data/usual-line.js";
import { checkHeapHas, HEAP_FOR_A_STUDY } from "../memory-limits.js";
import { traitsOf } from "../plan.js";
import { measuringOf, type Plans } from "../plans.js";
import { count } from "../words.js";
import { Fingerprints } from "./seen-pings.js";
import { stampOfPing } from "./stamp.js";
import { StudyFold, type Cutoff, type StudyOptions } from "./study-fold.js";
import type { FoldedStudy } from "./tally.js";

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

/** Those of all the plans, since an export has a column for each. */
export const traitsWanted = ({ plans }: Plans): Set<string> => new Set(plans.flatMap(traitsOf));

export class Fold {
  readonly #traits: Set<string>;
  readonly #studies = new Map<string, StudyFold>();
  readonly #prints = new Fingerprints();
  readonly #withdrawnFromAll = new Set<string>();
  readonly #options: FoldOptions;
  readonly #wanted: string[] | undefined;

  constructor(withdrawals: readonly Withdrawal[], options: FoldOptions) {
    this.#options = options;
    this.#wanted = studiesWanted(options);
    this.#traits = traitsWanted(options);
    for (const { study, participant } of withdrawals) {
      if (study === EVERY_STUDY) this.#withdrawnFromAll.add(participant);
      else this.study(study, -1)?.tally.withdrawn.add(participant);
    }
  }

  /** Undefined if it isn't wanted. */
  study(name: string, line: number): StudyFold | undefined {
    const known = this.#studies.get(name);
    if (known) return known;
    if (this.#wanted?.includes(name) === false) return undefined;
    const { size } = this.#studies;
    if (size && size % 1000 === 0)
      checkHeapHas(size * HEAP_FOR_A_STUDY, `over ${count(size)} studies`);
    const { cutoffs, keepsDays, includeTesting } = this.#options;
    const ownName = detached(name);
    const study = new StudyFold(ownName, line, this.#prints, {
      ...measuringOf(name, this.#options),
      keepsDays,
      includeTesting,
      cutoff: cutoffs?.get(name),
      withdrawnFromAll: this.#withdrawnFromAll,
      traits: this.#traits,
    });
    this.#studies.set(ownName, study);
    return study;
  }

  /** False if the ping doesn't count. */
  add(ping: StoredPing, line: number): boolean {
    const study = this.study(ping.payload.study_name, line);
    return study?.add(ping.clientId, stampOfPing(ping), ping, line) ?? false;
  }

  finish(): Map<string, FoldedStudy> {
    return new Map([...this.#studies].map(([name, study]) => [name, study.finish()]));
  }
}
