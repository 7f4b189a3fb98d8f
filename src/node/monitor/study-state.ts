/** Whether a study is running, by the config and by its pings. */
import { DAY, hasCome, HOUR, toTimestamp } from "../../core/base/time.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import { rulesOf } from "../signing/kill-switches.js";
import { flagsIn } from "../signing/outlook.js";
import { isReachable } from "../signing/reachability.js";
import type { LiveConfig } from "./live-config.js";
import type { Memory } from "./memory.js";
import type { Summary } from "./summary.js";

/** A study with no deadline, of which no config tells, is taken to be over after so long with no ping. */
const FORGOTTEN_AFTER = 30 * DAY;

/** `planned` hasn't begun, `switched off` is by a forced rule, and `retired` is gone from the config. */
export type StudyState =
  "planned" | "running" | "rolled back" | "switched off" | "revoked" | "retired" | "over";

/** Whether it takes new participants now, forced rules aside. */
export const isOpen = ({ paused, percent, when }: Entry, now: number): boolean =>
  !paused && percent !== 0 && !(toTimestamp(when?.from) > now) && !hasCome(when?.until, now);

/** Whether forced rules decide one of its flags for all whom it is for. */
export function isForcedOff(entry: Entry, live: LiveConfig, now: number): boolean {
  const audience = { value: null, when: { ...entry.when, from: now, until: now + 1 } };
  return flagsIn(entry).some(
    (flag) =>
      !isReachable(
        audience,
        rulesOf(live, flag).filter(({ force }) => force),
      ),
  );
}

/** Whether its pings show people who are still in it. */
function hasParticipants(summary: Summary | undefined, now: number): boolean {
  if (!summary?.lastPingAt || summary.isOver) return false;
  return (summary.endsAt ?? summary.lastPingAt + FORGOTTEN_AFTER) > now;
}

/** The pings must agree, since clients skip a rule that they don't understand. */
export const isSwitchedOff = (
  entry: Entry,
  summary: Summary | undefined,
  live: LiveConfig,
  now: number,
): boolean => isForcedOff(entry, live, now) && !hasParticipants(summary, now);

/** Whether someone has enrolled when a config of that time should long have reached them. */
export const hasEnrolledSince = (
  time: number,
  summary: Summary | undefined,
  { pollPeriod }: LiveConfig,
): boolean => (summary?.lastEnrolledAt ?? 0) > time + pollPeriod + HOUR;

function stateOfRunningEntry(
  entry: Entry,
  summary: Summary | undefined,
  live: LiveConfig,
  now: number,
): StudyState {
  if (isSwitchedOff(entry, summary, live, now)) return "switched off";
  if (isOpen(entry, now) || hasParticipants(summary, now)) return "running";
  return summary?.lastPingAt || hasCome(entry.when?.until, now) ? "over" : "planned";
}

export function stateOf(
  name: string,
  summary: Summary | undefined,
  live: LiveConfig | undefined,
  memory: Pick<Memory, "rolledBack" | "lastDefined">,
  now: number,
): StudyState {
  if (live?.running.has(name))
    return stateOfRunningEntry(live.running.get(name)!, summary, live, now);
  if (memory.rolledBack.has(name)) return "rolled back";
  if (live?.entries.has(name)) return live.entries.get(name)!.revoked ? "revoked" : "over";
  // Some version may bundle a study that the config has dropped.
  const lastDefined = memory.lastDefined.get(name);
  if (live && lastDefined && !hasEnrolledSince(lastDefined, summary, live)) return "retired";
  if (!summary?.lastPingAt) return "planned";
  return hasParticipants(summary, now) ? "running" : "over";
}
