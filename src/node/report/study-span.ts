/** When a study began, and whether it is over. */
import { DAY } from "../../core/base/time.js";
import { isEnrolled, SILENCE, STRAY_SHARE, type Cohort } from "./cohort.js";
import { hasLeft } from "./funnel.js";
import { wasClosedFor } from "./lasting.js";
import { enrolledAt, numbersOf } from "./participant.js";
import { quantile } from "./statistics/moments.js";

/** Some vanish before their deadline, and once the others have ended no ping moves the clock past it. */
const STRAGGLING_SHARE = 0.05;

export interface Span {
  /** On the collector's clock. Infinity if nobody has enrolled. */
  beganAt: number;
  /** Nobody is left in the study whose pings could change it. */
  isOver: boolean;
  /** Its owner has revoked or retired it, and so chose when it ended. */
  wasClosed: boolean;
}

/** A few who came days before the rest, such as the team itself, don't make a study older. */
function beginningOf(times: Float64Array): number {
  const earliest = times.length ? quantile(times, STRAY_SHARE) - DAY : 0;
  return times.reduce((first, time) => (time < earliest ? first : Math.min(first, time)), Infinity);
}

export function spanOf({ participants }: Cohort): Span {
  const enrolled = participants.filter(isEnrolled);
  const going = enrolled.filter(
    ({ status, lastsUntil, watchedUntil }) => status === "running" && lastsUntil > watchedUntil,
  );
  const heardLately = going.filter(
    ({ client, watchedUntil }) => watchedUntil - client.lastAt < SILENCE,
  );
  return {
    beganAt: beginningOf(numbersOf(enrolled, enrolledAt)),
    isOver:
      going.length <= STRAGGLING_SHARE * enrolled.length &&
      heardLately.length <= STRAY_SHARE * enrolled.length &&
      heardLately.every(({ lastsUntil, watchedUntil }) => lastsUntil - watchedUntil < DAY) &&
      enrolled.filter((who) => !hasLeft(who)).length > going.length,
    wasClosed:
      enrolled.filter(({ client }) => wasClosedFor(client)).length >
      STRAGGLING_SHARE * enrolled.length,
  };
}
