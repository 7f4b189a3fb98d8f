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
  /**
   * Whether it has asked for a reset in this run. Until then its request may be incomplete, so the alarm
   * isn't put off.
   */
  hasReset?: boolean;
  /** The time that it last asked for. */
  when?: number;
}

/**
 * The wait between retries must outlive the background even when no storage works, so it is kept as the
 * alarm's period. Any other alarm has one of these two periods, which is how a retry's is recognised.
 */
const USUAL_PERIODS = [WATCHDOG, HOUR];

const withRetryWait = (alarm: Alarm): AlarmRequest => ({
  ...alarm,
  retryWait: USUAL_PERIODS.includes(alarm.every) ? undefined : alarm.every,
});

/**
 * An alarm that fires after `wait`, or none if that is Infinity.
 * @param wait An hour at most: Firefox wraps a delay at 2^32 ms, and alarms slip while a machine sleeps.
 * @param dueIn The time until the work itself is due, which may be longer than `wait`.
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
      // A user that isn't resetting keeps its earlier time. Otherwise each reset by the other user would
      // put its "in an hour" off again, and it would never come.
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
