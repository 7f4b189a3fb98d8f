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

/** @param length 0 for no window, which nothing cuts short. */
export function windowStateOf(
  who: Participant,
  length: number,
  plan: Plan,
): "complete" | "waiting" | "cut-short" {
  const origin = originOf(who, plan);
  // Exposure comes a moment after enrolment, which mustn't cost a window as long as the study.
  if (length && who.lastsUntil - origin < length - Math.min(HOUR, length / 100)) return "cut-short";
  return who.watchedUntil - origin < length ? "waiting" : "complete";
}

/** The time that a participant needs to count for every primary metric. */
export const primaryWindowOf = (plan: Plan): number =>
  Math.max(0, ...decidingOf(plan.metrics).map((metric) => windowOf(metric, plan) ?? 0));

export function windowsOf(population: readonly Participant[], length: number, plan: Plan): Windows {
  const windows = { length, waiting: 0, cutShort: 0, firstAt: Infinity, lastAt: -Infinity };
  for (const who of length ? population : []) {
    const state = windowStateOf(who, length, plan);
    if (state === "cut-short") {
      windows.cutShort++;
    } else if (state === "waiting") {
      const end = originOf(who, plan) + length + who.client.clockError;
      windows.waiting++;
      windows.firstAt = Math.min(windows.firstAt, end);
      windows.lastAt = Math.max(windows.lastAt, end);
    }
  }
  return windows;
}
