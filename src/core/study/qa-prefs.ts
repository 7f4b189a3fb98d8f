/** The prefs for QA: their names, and their values as people type them. */
import { toTimestamp } from "../base/time.js";
import type { StudySetup } from "../setup/study-setup.js";
import type { StudySettings } from "./settings.js";

export const LOG_LEVELS = ["all", "trace", "debug", "info", "warn", "error"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

export interface Prefs {
  enrolledAt?: number;
  expireSeconds?: number;
  logLevel?: LogLevel;
  oldLogLevel?: LogLevel;
  variationName?: string;
  firstRunTimestamp?: number;
  expired?: boolean;
}

export function prefIdOf(name: string): string {
  return name.toLowerCase().replace(/[^a-z0-9_-]/g, "_");
}

export function prefNames(id: string): Record<keyof Prefs, string> {
  const test = `extensions.${id}.test.`;
  return {
    enrolledAt: `shield.${id}.firstRunTimestamp`,
    expireSeconds: "shieldStudy.expireSeconds",
    logLevel: "shieldStudy.logLevel",
    oldLogLevel: "shieldStudies.logLevel",
    variationName: `${test}variationName`,
    firstRunTimestamp: `${test}firstRunTimestamp`,
    expired: `${test}expired`,
  };
}

/** Whether a name is among the `prefNames` of any study. */
export function isStudyPref(name: string): boolean {
  const id = /^\w+\.([a-z0-9_-]+)\./.exec(name)?.[1] ?? "";
  return Object.values(prefNames(id)).includes(name);
}

export const isEnrolmentPref = (name: string): boolean =>
  isStudyPref(name) && name.startsWith("shield.");

const asNumber = (typed: string): number => (/^\d{0,16}\.?\d{1,16}$/.test(typed) ? +typed : NaN);

function asTimestamp(typed: string): number | undefined {
  const time = toTimestamp(asNumber(typed) >= 0 ? +typed : typed);
  return time >= 0 ? time : undefined;
}

const among =
  <T extends string>(choices: readonly T[]) =>
  (typed: string): T | undefined =>
    choices.find((choice) => choice === typed) ??
    choices.find((choice) => choice.toLowerCase() === typed.toLowerCase());

/** Reads the prefs from stored values. Without `branches`, any variation name is taken. */
export function readPrefs(
  stored: Record<string, unknown>,
  id: string,
  warn: (message: string) => void,
  branches?: string[],
): Prefs {
  const names = prefNames(id);
  function read<T>(name: string, parse: (typed: string) => T): T | undefined {
    const value = stored[name];
    if (value == null) return undefined;
    const typed = (typeof value === "string" ? value : JSON.stringify(value)).replace(
      /^[\s"']+|[\s"']+$/g,
      "",
    );
    if (!typed) return undefined;
    const parsed = parse(typed);
    if (parsed === undefined) warn(`ignoring the pref ${name}: it can't be ${typed}`);
    return parsed;
  }
  return {
    enrolledAt: read(names.enrolledAt, asTimestamp),
    expireSeconds: read(names.expireSeconds, (typed) => asNumber(typed) || undefined),
    logLevel: read(names.logLevel, among(LOG_LEVELS)),
    oldLogLevel: read(names.oldLogLevel, among(LOG_LEVELS)),
    variationName: read(names.variationName, branches ? among(branches) : String),
    firstRunTimestamp: read(names.firstRunTimestamp, asTimestamp),
    expired: read(names.expired, (typed) =>
      /^(true|1)$/i.test(typed) ? true : /^(false|0)$/i.test(typed) ? false : undefined,
    ),
  };
}

/** The settings that the prefs and the setup's `testing` override. Where both give one, the pref wins. */
export function overridesOf(
  prefs: Prefs,
  { testing, telemetry }: StudySetup,
): Partial<StudySettings> {
  const { expireSeconds } = prefs;
  const forcedBranch = prefs.variationName ?? testing?.variationName ?? undefined;
  const forceExpired = prefs.expired ?? !!testing?.expired;
  const forcedStart = prefs.firstRunTimestamp ?? testing?.firstRunTimestamp;
  return {
    expireSeconds,
    forcedBranch,
    forceExpired,
    firstRunTimestamp: forcedStart == null ? prefs.enrolledAt : toTimestamp(forcedStart),
    testing:
      !telemetry?.removeTestingFlag ||
      forceExpired ||
      (expireSeconds ?? forcedBranch ?? forcedStart) != null,
  };
}
