/** Doubts after an outage of the collector. */
import { DAY } from "../../../core/base/time.js";
import { SILENCE } from "../cohort.js";
import { nearlyAllInAt, outagesOf, type Outage } from "../outages.js";
import { enrolledAt } from "../participant.js";
import { counted, dateAndHour } from "../words.js";
import { doubt, type Doubt, type Evidence } from "./evidence.js";

/** The queues count as sent once this share of the participants has been heard from. */
const HEARD_AGAIN = 0.8;

/** Or from this time on, since some have nothing to send, and some have left. */
const caughtUpAt = (outage: Outage): number => nearlyAllInAt(outage) + DAY;

function isCatchingUp(outage: Outage, { cohort, enrolled }: Evidence): boolean {
  if (cohort.now >= caughtUpAt(outage)) return false;
  const { from, until } = outage;
  const earlier = enrolled.filter((who) => enrolledAt(who) < until);
  const heard = earlier.filter(({ client }) => client.lastReceived >= until).length;
  // A long outage makes those who wait for it look silent.
  const awaited = earlier.filter(
    ({ client: { lastReceived }, status }) =>
      lastReceived < until &&
      (status === "running" || (status === "silent" && lastReceived > from - SILENCE)),
  ).length;
  return heard < HEARD_AGAIN * (heard + awaited);
}

export function lateDataDoubts(evidence: Evidence): Doubt[] {
  const { tally, finalLook, isSettled } = evidence;
  const outage = outagesOf(tally.arrivals).findLast(
    ({ from }) => from < (finalLook?.at ?? Infinity),
  );
  if (!outage) return [];
  const { from, until, pings } = outage;
  const isOpen = isCatchingUp(outage, evidence);
  const outlook = isOpen
    ? "Many participants haven't been heard from since, so more is on its way."
    : "They count as if they had come in time.";
  return [
    doubt(
      `The collector took almost nothing from ${dateAndHour(from)} to ${dateAndHour(until)}, and ${counted(pings, "ping")} came late. ${outlook}`,
      isOpen && isSettled,
      {
        topic: "pings are still coming in after an outage",
        remedy: `Read the report again once it has a ping from after ${dateAndHour(caughtUpAt(outage))}. That time moves on while late pings keep coming.`,
      },
    ),
  ];
}
