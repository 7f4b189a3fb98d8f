/** Decides a flag's value at a given time. Pages and the background share this code. */
import type { Json } from "../base/json.js";

/** A flag's value, and what decided it. */
export interface Explanation<T = Json> {
  value: T;
  reason: "override" | "forced" | "study" | "rule" | "default";
  /** The index of the rule that decided. */
  rule?: number;
  /** The name of the study that decided. */
  study?: string;
}

/** A candidate value for a flag, with the period in which it applies. The first in a list that applies wins. */
export interface Choice extends Explanation {
  from?: number;
  until?: number;
}

/** What the background leaves for pages. It is stored as JSON text, which no browser alters. */
export interface FlagsView {
  /** The add-on's version. After an update, the rules have to be evaluated again. */
  version: string;
  flags: [name: string, choices: Choice[]][];
  /** This is a first run, and a study may be about to enrol the client. */
  isEarly?: boolean;
}

export const typeOf = (value: unknown): string =>
  value === null ? "null" : Array.isArray(value) ? "array" : typeof value;

/** Whether a flag with this default can have this value. A default of null takes any. */
export const fitsDefault = (value: unknown, fallback: Json): boolean =>
  fallback === null || typeOf(value) === typeOf(fallback);

/**
 * The value in an override pref, which may hold the value itself or JSON text for it. Undefined if it
 * isn't of the flag's type.
 */
export function overrideIn(pref: unknown, fallback: Json): Json | undefined {
  try {
    const parsed: unknown = typeof pref === "string" ? JSON.parse(pref) : pref;
    if (fitsDefault(parsed, fallback)) return parsed as Json;
  } catch {
    // It isn't JSON, but a string flag also takes text without quotes.
  }
  return fitsDefault(pref, fallback) ? (pref as Json) : undefined;
}

export function decide(fallback: Json, choices: Choice[], pref: unknown, now: number): Explanation {
  const override = overrideIn(pref, fallback);
  if (override !== undefined) return { value: override, reason: "override" };
  for (const { from = now, until = Infinity, ...choice } of choices)
    if (from <= now && now < until && fitsDefault(choice.value, fallback)) return choice;
  return { value: fallback, reason: "default" };
}

/** The times at which these choices begin or end. */
export const changeTimesOf = (choices: Choice[]): number[] =>
  choices.flatMap(({ from = [], until = [] }) => [from, until]).flat();

/** The earliest of these times that is still to come, or Infinity. */
export const nextChange = (edges: number[], now: number): number =>
  Math.min(...edges.filter((edge) => edge > now));
