/** The add-on's one alarm, which the studies and the flags share. It is set for the earliest wish. */
import { HOUR, SECOND, WATCHDOG } from "../base/time.js";
import { batched } from "../base/turns.js";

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

/** The alarm that one part of the library wants, given the one that is set. */
export type Wish = (current: Alarm | undefined) => Alarm | undefined;

/**
 * Registers a wish, and returns what has the alarm looked at. That only brings it forward, unless
 * `isReset` says that the wish is complete.
 */
export type ShareAlarm = (
  part: "studies" | "flags",
  wish: Wish,
) => (isReset: boolean) => Promise<void>;

interface Share {
  wish: Wish;
  isComplete?: boolean;
  /** The time that it last wished for. */
  when?: number;
}

/** Any other period is a wait after a failure, which the alarm remembers for its owner. */
export const isBackOff = ({ every }: Alarm): boolean => every !== WATCHDOG && every !== HOUR;

/**
 * @param wait An hour at most: Firefox wraps a delay at 2^32 ms, and alarms slip while a machine sleeps.
 * @param dueIn The time until the thing that it is for.
 */
export function alarmIn(now: number, wait: number, dueIn: number): Alarm | undefined {
  if (wait === Infinity) return undefined;
  // Firefox swallows an alarm that fires as the background stops, so it must repeat in time.
  return { when: now + wait, every: dueIn < wait + HOUR ? WATCHDOG : HOUR };
}

function earliest(wishes: Alarm[]): Alarm | undefined {
  const least = (key: keyof Alarm): number => Math.min(...wishes.map((wish) => wish[key]));
  const every = wishes.find(isBackOff)?.every ?? least("every");
  return wishes.length ? { when: least("when"), every } : undefined;
}

/** @param isMainBackground Only that context knows of all the wishes. */
export function createAlarmOwner(clock: AlarmClock, isMainBackground: boolean): ShareAlarm {
  const shares = new Map<string, Share>();
  let hasReset = false;

  const update = batched(async (resets: (Share | false)[]) => {
    const alarm = await clock.getAlarm();
    const all = [...shares.values()];
    const wishes = all.flatMap((share) => {
      const wish = share.wish(alarm);
      // Or one part's resets would keep putting off the other's "in an hour".
      const stands = !resets.includes(share) && (share.when ?? 0) > clock.now();
      share.when = wish && Math.min(wish.when, stands ? share.when! : Infinity);
      return wish ? { ...wish, when: share.when! } : [];
    });
    const wanted = earliest(wishes);
    const [wantedAt, setFor] = [wanted?.when ?? Infinity, alarm?.when ?? Infinity];
    if (isMainBackground && resets.some(Boolean) && all.every((share) => share.isComplete)) {
      const isInTime = setFor <= wantedAt && wantedAt <= setFor + SECOND;
      const isRight = hasReset && isInTime && alarm?.every === wanted?.every;
      hasReset = true;
      if (!isRight) await clock.setAlarm(wanted);
    } else if (wanted && wantedAt <= setFor - SECOND) {
      await clock.setAlarm(wanted);
    }
  });

  return (part, wish) => {
    const share: Share = { wish };
    shares.set(part, share);
    return (isReset) => {
      share.isComplete ||= isReset;
      return update(isReset && share);
    };
  };
}
