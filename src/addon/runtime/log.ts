import type { Platform } from "../../core/platform.js";
import { LOG_LEVELS, type LogLevel } from "../../core/prefs.js";

export interface Log {
  (level: LogLevel, ...parts: unknown[]): void;
  level: LogLevel;
}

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

export function createLog(platform: Pick<Platform, "print">, name: string): Log {
  const log: Log = (level, ...parts) => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(log.level)) return;
    const method = level === "all" || level === "trace" ? "debug" : level;
    platform.print(method, `[webext-study ${name}]`, ...parts);
  };
  log.level = "warn";
  return log;
}
