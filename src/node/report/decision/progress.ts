/** How far along a study is, in words. */
import { toTimestamp } from "../../../core/base/time.js";
import type { Measurement } from "../measurements.js";
import type { Plan } from "../plan.js";
import { count, date, days, percent } from "../words.js";

export function progressOf(
  { observed }: Measurement,
  { finalLook, plannedParticipants }: Plan,
): string {
  const sofar = observed.length;
  const counted = `${count(sofar)} ${sofar === 1 ? "participant counts" : "participants count"} so far`;
  if (finalLook?.date)
    return `${counted}, and the final look is on ${date(toTimestamp(finalLook.date))}.`;
  const wanted = finalLook?.participants ?? plannedParticipants;
  if (wanted === undefined) return `${counted}; "webext-study power" says how many it takes.`;
  if (sofar >= wanted) return `${counted}, of ${count(wanted)} planned.`;
  const which = finalLook ? "participants for the final look" : "planned participants";
  return `${count(sofar)} of the ${count(wanted)} ${which} count so far (${percent(sofar / wanted)}).`;
}

/** Those who don't count for the metric, as their window isn't complete. */
export function windowsText({ metric, windows }: Measurement, isOver: boolean): string[] {
  const { length, waiting, cutShort, firstAt, lastAt } = windows;
  const window = `window of ${days(length)} for "${metric.name}"`;
  const sentences: string[] = [];
  if (waiting && !isOver) {
    const [first, last] = [date(firstAt), date(lastAt)];
    const until = first === last ? first : `${first} at the earliest and ${last} at the latest`;
    sentences.push(
      `${count(waiting)} ${waiting === 1 ? "waits" : "wait"} for their ${window}, until ${until}.`,
    );
  }
  if (cutShort)
    sentences.push(
      `${count(cutShort)} ${cutShort === 1 ? "is" : "are"} left out, as the study ends within their ${window}.`,
    );
  return sentences;
}
