/** Doubts after an outage of the collector. */
import { DAY } from "../../../core/base/time.js";
import { outagesOf, type Outage } from "../outages.js";
import { enrolledAt } from "../participant.js";
import { counted, dateAndHour } from "../words.js";
import { doubt, type Doubt, type Evidence } from "./evidence.js";

/** The queues count as sent once this share of the participants has been heard from, or after a day. */
const HEARD_AGAIN = 0.8;
const TIME_TO_CATCH_UP = DAY;

function isCatchingUp({ until }: Outage, { cohort, enrolled }: Evidence): boolean {
  if (cohort.now >= until + TIME_TO_CATCH_UP) return false;
  const earlier = enrolled.filter((who) => enrolledAt(who) < until);
  const heard = earlier.filter(({ client }) => client.lastReceived >= until).length;
  const awaited = earlier.filter(
    ({ client, status }) => status === "running" && client.lastReceived < until,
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
    ? "Most participants haven't been heard from since, so more is on its way."
    : "They count as if they had come in time.";
  return [
    doubt(
      `The collector took almost nothing from ${dateAndHour(from)} to ${dateAndHour(until)}, and ${counted(pings, "ping")} came late. ${outlook}`,
      isOpen && isSettled,
      {
        topic: "pings are still coming in after an outage",
        remedy: `Read the report again once it has a ping from after ${dateAndHour(until + TIME_TO_CATCH_UP)}. By then the browsers have sent what waited.`,
      },
    ),
  ];
}
