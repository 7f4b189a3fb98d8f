/** How the inspector words what it shows. */
import { DAY, SECOND } from "../../../core/base/time.js";
import type { BasePlatform } from "../../../core/platform/platform.js";

/** Labels and texts, in the order they are shown. */
export type Facts = [string, string][];

export const dateOf = (time: number): string =>
  `${new Date(time).toJSON()?.slice(0, 19).replace("T", " ") ?? "never"} UTC`;

export function duration(ms: number): string {
  const whole = Math.max(0, Math.ceil(ms / SECOND)) * SECOND;
  const days = Math.floor(whole / DAY);
  return `${days ? `${days} d ` : ""}${new Date(whole % DAY).toISOString().slice(11, 19)}`;
}

export async function nextAlarm(platform: BasePlatform): Promise<Facts[number]> {
  const alarm = await platform.getAlarm();
  return ["Next alarm", alarm ? `in ${duration(alarm.when - platform.now())}` : "none"];
}
