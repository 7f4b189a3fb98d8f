import type { Platform } from "../../core/platform/platform.js";
import { LOG_LEVELS, type LogLevel } from "../../core/study/qa-prefs.js";

export type Log = (level: LogLevel, ...parts: unknown[]) => void;

/** Resolves with whether the work succeeded, and logs its error if not. */
export async function succeeds(log: Log, work: Promise<unknown>): Promise<boolean> {
  try {
    await work;
    return true;
  } catch (error) {
    log("error", error);
    return false;
  }
}

export function createLog(
  platform: Pick<Platform, "print">,
  study?: string,
  least?: () => LogLevel | undefined,
): Log {
  return (level, ...parts) => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(least?.() ?? "warn")) return;
    const method = level === "all" || level === "trace" ? "debug" : level;
    platform.print(method, study ? `[webext-study ${study}]` : "[webext-study]", ...parts);
  };
}

/** Logs each distinct warning once, for those that would otherwise repeat at every attempt. */
export function warnOnce(log: Log): (message: string) => void {
  const said = new Set<string>();
  return (message) => {
    if (!said.has(message)) log("warn", message);
    said.add(message);
  };
}
