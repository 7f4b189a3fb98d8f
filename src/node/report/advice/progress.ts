/** How far along a study is, in words. */
import { toTimestamp } from "../../../core/base/time.js";
import type { Facts } from "../decision/facts.js";
import type { Measurement } from "../measurements.js";
import type { Plan } from "../plan.js";
import { count, date, days, percent } from "../words.js";

export function progressOf(
  { observed }: Measurement,
  { finalLook, plannedParticipants }: Plan,
): string {
  const sofar = observed.people.length;
  const counted = `${count(sofar)} ${sofar === 1 ? "participant counts" : "participants count"} so far`;
  if (finalLook?.date)
    return `${counted}, and the final look is on ${date(toTimestamp(finalLook.date))}.`;
  const wanted = finalLook?.participants ?? plannedParticipants;
  if (wanted === undefined) return `${counted}; "webext-study power" says how many it takes.`;
  if (sofar >= wanted) return `${counted}, of ${count(wanted)} planned.`;
  const which = finalLook ? "participants for the final look" : "planned participants";
  return `${count(sofar)} of the ${count(wanted)} ${which} count so far (${percent(sofar / wanted)}).`;
}

const windowText = ({ metric, windows }: Measurement): string =>
  `window of ${days(windows.length)} for "${metric.name}"`;

export function waitingText(measurement: Measurement): string[] {
  const { waiting, firstAt, lastAt } = measurement.windows;
  if (!waiting) return [];
  const [first, last] = [date(firstAt), date(lastAt)];
  const until = first === last ? first : `${first} at the earliest and ${last} at the latest`;
  return [
    `${count(waiting)} ${waiting === 1 ? "waits" : "wait"} for their ${windowText(measurement)}, until ${until}.`,
  ];
}

export function cutShortText(measurement: Measurement): string[] {
  const { cutShort } = measurement.windows;
  const who = `${count(cutShort)} ${cutShort === 1 ? "is" : "are"}`;
  return cutShort
    ? [`${who} left out, as the study ends within their ${windowText(measurement)}.`]
    : [];
}

/** Once for each length of window. */
export const windowsIn = (
  some: Measurement[],
  ...texts: ((each: Measurement) => string[])[]
): string[] =>
  some
    .filter((each) => each === some.find(({ windows }) => windows.length === each.windows.length))
    .flatMap((each) => texts.flatMap((text) => text(each)));

export function nearMissText({ finalLook, plan }: Facts): string[] {
  if (!finalLook?.isNearMiss) return [];
  const { participants } = plan.finalLook!;
  const short = participants
    ? `a little short of ${count(participants)} participants`
    : "before the planned date";
  return [`The study ran to its end ${short}, so the final look was taken on what it has.`];
}
