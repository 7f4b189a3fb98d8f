/** The little that the monitor keeps of a study's analysis. None of it depends on the time of the pass. */
import { DAY, HOUR } from "../../core/base/time.js";
import { valueText } from "../report/advice/findings.js";
import { STRAY_SHARE } from "../report/cohort.js";
import type { Facts } from "../report/decision/facts.js";
import { harmsIn } from "../report/harm.js";
import { enrolledAt, numbersOf } from "../report/participant.js";
import { decidingOf } from "../report/plan.js";
import type { Analysis, StudyReport } from "../report/report.js";
import { quantile } from "../report/statistics/moments.js";

const RECENT_HOURS = 7 * 24;
/** After two hours with so many pings each, the next would have some too. */
const BUSY_HOUR = 20;

export interface Summary extends Pick<StudyReport, "decision" | "harm" | "planHash" | "control"> {
  /** The report's first sentence. */
  answer: string;
  /** For each of `harm`, such as "18% against 2%". */
  harmFigures: string[];
  enrolled: number;
  /** Those who count for the metric that decides. */
  counted: number;
  isOver: boolean;
  /** These three are on the collector's clock. */
  lastPingAt: number | null;
  lastEnrolledAt: number | null;
  /** When the study ends for the last of those who are in it. */
  endsAt: number | null;
  /** The longest time with no ping in its last week. Null while too little is known of how often they come. */
  longestGap: number | null;
  hasOnlyTestingPings: boolean;
  /** More than a stray few of its pings are encrypted, and no key opens them. */
  isUnopened: boolean;
}

const finite = (time: number): number | null => (Number.isFinite(time) ? time : null);

function longestGapOf({ tally }: Facts): number | null {
  const hours = Float64Array.from(tally.arrivals.received.keys()).sort();
  const last = hours.at(-1) ?? 0;
  const wasBusy = [1, 2].every(
    (before) => (tally.arrivals.received.get(last - before) ?? 0) >= BUSY_HOUR,
  );
  if (last - (hours[0] ?? 0) < DAY / HOUR && !wasBusy) return null;
  const gaps = hours.map((hour, at) =>
    at && hour > last - RECENT_HOURS ? hour - hours[at - 1]! : 0,
  );
  return HOUR * gaps.reduce((a, b) => Math.max(a, b));
}

function endOf({ enrolled }: Facts): number | null {
  const going = enrolled.filter(({ status }) => status === "running");
  const ends = numbersOf(going, ({ lastsUntil, client }) => lastsUntil + client.clockError);
  return ends.length ? finite(quantile(ends, 1 - STRAY_SHARE)) : null;
}

export function summaryOf({ report, facts }: Analysis): Summary {
  const { decision, harm, planHash, control, advice } = report;
  const { tally, cohort, span, enrolled, measurements, plan } = facts;
  const [deciding] = decidingOf(plan.metrics);
  return {
    decision,
    harm,
    planHash,
    control,
    answer: advice.summary,
    harmFigures: harmsIn(facts.watch).map(
      ({ result, branch }) =>
        `${valueText(result, branch.value)} against ${valueText(result, branch.base)}`,
    ),
    enrolled: enrolled.length,
    counted: measurements.find(({ metric }) => metric === deciding)?.observed.people.length ?? 0,
    isOver: span.isOver,
    lastPingAt: finite(cohort.now),
    lastEnrolledAt: finite(
      enrolled.reduce((last, who) => Math.max(last, enrolledAt(who)), -Infinity),
    ),
    endsAt: endOf(facts),
    longestGap: longestGapOf(facts),
    hasOnlyTestingPings: tally.testingPings > 0 && !tally.clients.length,
    isUnopened: tally.encryptedPings > STRAY_SHARE * tally.dataPings,
  };
}
