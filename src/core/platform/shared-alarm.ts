/** The add-on's one alarm, which the studies and the flags share. It is set for the earliest request. */
import { batched } from "../base/async.js";
import { HOUR, SECOND, WATCHDOG } from "../base/time.js";

/** When the alarm is next due, and how often it repeats from then on. */
export interface Alarm {
  when: number;
  every: number;
}

export interface AlarmClock {
  now(): number;
  getAlarm(): Promise<Alarm | undefined>;
  /** Undefined clears it. */
  setAlarm(alarm: Alarm | undefined): Promise<unknown>;
}

/** The alarm that the studies or the flags need. */
export interface AlarmRequest extends Alarm {
  /** After a failure: how long to wait between tries. It takes the place of `every`. */
  retryWait?: number;
}

/** Says which alarm is needed now, given the one that is set. */
export type RequestAlarm = (current: AlarmRequest | undefined) => AlarmRequest | undefined;

/**
 * Registers a user of the alarm, and returns the function that updates the alarm for it. An update
 * only brings the alarm forward, unless `isReset` allows it to be put off or cleared too.
 */
export type ShareAlarm = (
  name: "studies" | "flags",
  request: RequestAlarm,
) => (isReset: boolean) => Promise<void>;

interface AlarmUser {
  request: RequestAlarm;
  /** Until its first reset in this run, it may not know of everything that it needs the alarm for. */
  hasReset?: boolean;
  /** The time that it last asked for. */
  when?: number;
}

/**
 * A retry's wait must outlive the background even when no storage works, so the browser keeps it
 * as the alarm's period. Every other alarm has one of these two periods.
 */
const USUAL_PERIODS = [WATCHDOG, HOUR];

const withRetryWait = (alarm: Alarm): AlarmRequest => ({
  ...alarm,
  retryWait: USUAL_PERIODS.includes(alarm.every) ? undefined : alarm.every,
});

/**
 * @param wait An hour at most: Firefox wraps a delay at 2^32 ms, and alarms slip while a machine sleeps.
 * @param dueIn The time until the thing that it is for.
 */
export function alarmIn(now: number, wait: number, dueIn: number): Alarm | undefined {
  if (wait === Infinity) return undefined;
  // Firefox swallows an alarm that fires as the background stops, so it must repeat in time.
  return { when: now + wait, every: dueIn < wait + HOUR ? WATCHDOG : HOUR };
}

/** The one alarm that serves all of these requests. */
function combine(requests: AlarmRequest[]): Alarm | undefined {
  const least = (key: keyof Alarm): number => Math.min(...requests.map((each) => each[key]));
  const every = requests.find((each) => each.retryWait)?.retryWait ?? least("every");
  return requests.length ? { when: least("when"), every } : undefined;
}

/** @param isMainBackground Only that context knows of all the requests, so only it puts the alarm off. */
export function createAlarmOwner(clock: AlarmClock, isMainBackground: boolean): ShareAlarm {
  const users = new Map<string, AlarmUser>();
  let wasSetInThisRun = false;

  const update = batched(async (resetting: (AlarmUser | false)[]) => {
    const alarm = await clock.getAlarm();
    const all = [...users.values()];
    const requests = all.flatMap((user) => {
      const request = user.request(alarm && withRetryWait(alarm));
      // Otherwise one user's resets would keep putting off the other's "in an hour".
      const keepsTime = !resetting.includes(user) && (user.when ?? 0) > clock.now();
      user.when = request && Math.min(request.when, keepsTime ? user.when! : Infinity);
      return request ? { ...request, when: user.when! } : [];
    });
    const wanted = combine(requests);
    const [wantedAt, setFor] = [wanted?.when ?? Infinity, alarm?.when ?? Infinity];
    if (isMainBackground && resetting.some(Boolean) && all.every((user) => user.hasReset)) {
      const isInTime = setFor <= wantedAt && wantedAt <= setFor + SECOND;
      const isRight = wasSetInThisRun && isInTime && alarm?.every === wanted?.every;
      wasSetInThisRun = true;
      if (!isRight) await clock.setAlarm(wanted);
    } else if (wanted && wantedAt <= setFor - SECOND) {
      await clock.setAlarm(wanted);
    }
  });

  return (name, request) => {
    const user: AlarmUser = { request };
    users.set(name, user);
    return (isReset) => {
      user.hasReset ||= isReset;
      return update(isReset && user);
    };
  };
}
