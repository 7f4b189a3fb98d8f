/** The library's one alarm, in a real browser. */
import { once } from "../../core/base/async.js";
import { HOUR, MINUTE } from "../../core/base/time.js";
import { ALARM } from "../../core/platform/reserved-names.js";
import type { AlarmClock } from "../../core/platform/shared-alarm.js";
import { isFirefox } from "./extension-api.js";

/** The releases that stored format 1 set an alarm for each study. */
const isOldAlarm = (name: string): boolean => name.startsWith(`${ALARM}:`);

export const isOwnAlarm = (name: string): boolean => name === ALARM || isOldAlarm(name);

export function browserAlarm(alarms: typeof browser.alarms): AlarmClock {
  const clearOldAlarms = once(async () => {
    for (const { name } of await alarms.getAll()) if (isOldAlarm(name)) await alarms.clear(name);
  });
  return {
    now: () => Date.now(),
    async getAlarm() {
      const alarm = await alarms.get(ALARM);
      if (!alarm) return undefined;
      return { when: alarm.scheduledTime, every: (alarm.periodInMinutes ?? 60) * MINUTE };
    },
    async setAlarm(alarm) {
      if (alarm) {
        // The quick repeat is only for Firefox, which can swallow an alarm. Chromium keeps alarms for
        // good, so there it would keep waking an add-on that no longer creates its study.
        const every = alarm.every < MINUTE && !isFirefox() ? HOUR : alarm.every;
        await alarms.create(ALARM, { when: alarm.when, periodInMinutes: every / MINUTE });
      } else {
        await alarms.clear(ALARM);
      }
      await clearOldAlarms();
    },
  };
}
