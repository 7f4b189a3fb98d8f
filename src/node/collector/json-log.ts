/** The collector's log: one JSON object a line, on standard error. */
import { SECOND } from "../../core/base/time.js";

const QUIET = 10 * SECOND;
const MAX_KINDS = 100;
/** A client id or an address, such as a database's error may quote. */
const PERSONAL =
  /[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|\b\d{1,3}(\.\d{1,3}){3}\b|[0-9a-f:]*::[0-9a-f:]+|\b([0-9a-f]{1,4}:){7}[0-9a-f]{1,4}\b/gi;

export type Log = (
  level: "info" | "warn" | "error",
  message: string,
  details?: Record<string, string | number>,
) => void;

/** A message comes at most once in ten seconds, with how often it was left out since. */
export function jsonLog(): Log {
  const recent = new Map<string, { at: number; leftOut: number }>();
  const scrub = (_: string, value: unknown): unknown =>
    typeof value === "string" ? value.replace(PERSONAL, "[hidden]").slice(0, 500) : value;
  return (level, message, details) => {
    const last = recent.get(message);
    const at = performance.now();
    if (last && at - last.at < QUIET) return void last.leftOut++;
    if (recent.size >= MAX_KINDS) recent.clear();
    recent.set(message, { at, leftOut: 0 });
    const entry = {
      time: new Date(),
      level,
      message,
      ...details,
      leftOut: last?.leftOut || undefined,
    };
    console.error(JSON.stringify(entry, scrub));
  };
}
