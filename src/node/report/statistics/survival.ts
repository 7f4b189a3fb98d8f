export interface SurvivalPoint {
  time: number;
  survival: number;
  atRisk: number;
  /** 95%, from Greenwood's variance on the log-log scale. */
  interval: [low: number, high: number];
}

function band(survival: number, greenwood: number): SurvivalPoint["interval"] {
  if (survival === 0 || survival === 1) return [survival, survival];
  const power = Math.exp((1.959964 * Math.sqrt(greenwood)) / -Math.log(survival));
  return [survival ** power, survival ** (1 / power)];
}

/**
 * The Kaplan-Meier estimate: a point at 0, at each event, and at the longest stay.
 * @param stays Everyone's time, whether it ended in the event or was censored.
 * @param events The times of those whose did.
 * @param most About how many points to keep.
 */
export function* kaplanMeier(
  stays: ArrayLike<number>,
  events: ArrayLike<number>,
  most = Infinity,
): Generator<SurvivalPoint> {
  const [times, endings] = [new Float64Array(stays).sort(), new Float64Array(events).sort()];
  if (!times.length) return;
  yield { time: 0, survival: 1, atRisk: times.length, interval: [1, 1] };
  let [survival, greenwood, past, pastAtLastPoint] = [1, 0, 0, 0];
  for (let index = 0; index < times.length;) {
    const time = times[index]!;
    const [atRisk, before] = [times.length - index, past];
    while (times[index] === time) index++;
    while (endings[past] === time) past++;
    survival *= 1 - (past - before) / atRisk;
    greenwood += (past - before) / (atRisk * (atRisk - (past - before)));
    if (index < times.length && (past === before || past - pastAtLastPoint < endings.length / most))
      continue;
    yield { time, survival, atRisk, interval: band(survival, greenwood) };
    pastAtLastPoint = past;
  }
}

/** Null if more than half stay to the end. */
export function medianStay(stays: ArrayLike<number>, events: ArrayLike<number>): number | null {
  for (const { time, survival } of kaplanMeier(stays, events))
    if (survival <= 0.5 + 1e-9) return time;
  return null;
}
