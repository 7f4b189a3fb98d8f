import { nextWake } from "../../core/schedule.js";
import { MINUTE } from "../../core/time.js";
import type { Host } from "./hooks.js";
import { succeeds } from "./log.js";

export interface Alarm {
  /** Sets the alarm for the next thing due. Unless `exact`, only ever brings it forward. */
  schedule(exact?: boolean): void;
  /** Sets the alarm to try again after a failure. */
  retry(): void;
}

export function createAlarm(host: Host, isUploading: () => boolean): Alarm {
  const { platform, rules, ledger, hooks, log } = host;
  let armedFor = Infinity;
  let cancelTimer: (() => void) | undefined;

  function set(delay: number, exact?: boolean): void {
    const when = platform.now() + delay;
    if (ledger.closed || (!exact && when >= armedFor)) return;
    armedFor = when;
    cancelTimer?.();
    // Chromium may hold an alarm back for 30 s. A timer is exact, but dies with the background.
    if (delay < MINUTE) cancelTimer = platform.timer(() => void host.wake(), delay);
    void succeeds(log, platform.arm(rules.name, when));
  }

  return {
    schedule(exact) {
      const { record } = ledger;
      const { studyNow } = ledger.peek().record.clock;
      set(nextWake(record, rules, studyNow, isUploading(), hooks.wakeAt?.()), exact);
    },
    retry: () => set(MINUTE, true),
  };
}
