import type { Memory } from "./memory.js";
import type { Reach } from "./reach.js";
import type { Guard } from "./rollback.js";
import type { StudyStatus } from "./study-status.js";

/** All that a pass has learnt, from which it says what is wrong and draws the site. */
export interface Situation {
  now: number;
  studies: StudyStatus[];
  /** These two are absent without `--config`, and if that can't be read. */
  guard?: Guard;
  reach?: Reach;
  /** False if some of the pings, or all, couldn't be read. */
  isStoreWhole: boolean;
  memory: Memory;
}
