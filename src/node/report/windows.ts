/** Whose window is complete, who waits for it, and whose the study's end has cut short. */
import { HOUR } from "../../core/base/time.js";
import { windowOf } from "./folding/measures.js";
import { originOf, type Participant } from "./participant.js";
import { decidingOf, type Plan } from "./plan.js";

export interface Windows {
  /** How long each is. */
  length: number;
  waiting: number;
  cutShort: number;
  /** When the first and the last of those who wait will count, on the collector's clock. */
  firstAt: number;
  lastAt: number;
}

/** Exposure comes a moment after enrolment, which mustn't cost a window as long as the study. */
export const isCutShort = (who: Participant, origin: number, window: number): boolean =>
  who.lastsUntil - origin < window - Math.min(HOUR, window / 100);

/** The time that a participant needs to count for every primary metric. */
export const primaryWindowOf = (plan: Plan): number =>
  Math.max(0, ...decidingOf(plan.metrics).map((metric) => windowOf(metric, plan) ?? 0));

export function windowsOf(population: readonly Participant[], length: number, plan: Plan): Windows {
  const windows = { length, waiting: 0, cutShort: 0, firstAt: Infinity, lastAt: -Infinity };
  for (const who of length ? population : []) {
    const origin = originOf(who, plan);
    if (isCutShort(who, origin, length)) {
      windows.cutShort++;
    } else if (who.watchedUntil - origin < length) {
      const end = origin + length + who.client.clockError;
      windows.waiting++;
      windows.firstAt = Math.min(windows.firstAt, end);
      windows.lastAt = Math.max(windows.lastAt, end);
    }
  }
  return windows;
}
