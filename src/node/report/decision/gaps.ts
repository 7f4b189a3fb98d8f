/** A gap is something that a branch can miss more of than control does. */
import type { Concern } from "./evidence.js";
import type { Groups } from "./groups.js";
import type { Missed } from "./sensitivity.js";

export interface Gap extends Concern {
  groups: Groups;
  /** Another way to count it, which errs to the other side. The branches must differ alike in both. */
  recount?: Groups;
  missed: Missed;
  /** What befell the affected, to follow "3% of badge". */
  verb: string;
  /** It is about a share of each participant's days, and not about how many are affected at all. */
  isOfDays?: boolean;
  /**
   * `usual` gaps are held to a stricter p before shipping, where they are a caution, and `strict` ones
   * are then a `check`. A `rare` one is not, so that clean wins aren't checked for ever more things. An
   * `outcome` is often the effect itself, and counts only where it could explain a win.
   */
  kind: "strict" | "usual" | "rare" | "outcome";
  /** For a branch that is uneven with control: whether that is a finding, and no doubt. */
  isFinding?(branch: string, hasMore: boolean): boolean;
}
