/** The doubt about a study from which retention has removed clients. */
import { DAY, toTimestamp } from "../../../core/base/time.js";
import type { Thinning } from "../../data/thinnings.js";
import { STRAY_SHARE } from "../cohort.js";
import { counted, dateAndHour } from "../words.js";
import { doubt, type Doubt, type Evidence } from "./evidence.js";
import { couldOverturn } from "./sensitivity.js";

export const thinningText = ({ clients, before }: Thinning): string =>
  `Retention has removed ${counted(clients, "client")} from this study, last heard from before ${dateAndHour(Date.parse(before))}.`;

/** Those who left first go first, so the ones who remain are no fair sample of either branch. */
export function thinningDoubts(evidence: Evidence): Doubt[] {
  const { thinning, plan, tally } = evidence;
  if (!thinning) return [];
  if (!tally.clients.length) return [{ text: thinningText(thinning) }];
  const before = Date.parse(thinning.before);
  if (toTimestamp(plan.enrolledFrom) >= before)
    return [{ text: `${thinningText(thinning)} All had enrolled before "enrolledFrom".` }];
  const nextDay = new Date(Math.ceil(before / DAY) * DAY).toISOString().slice(0, 10);
  return [
    doubt(
      `${thinningText(thinning)} Those who remain stayed longer or came later, and aren't like them.`,
      thinning.clients >= STRAY_SHARE * (thinning.clients + tally.clients.length) ||
        couldOverturn(evidence, thinning.clients),
      {
        topic: "retention has thinned the study",
        remedy: `Go by a report from before that, or by one on a backup. To count only those who enrolled later, put "enrolledFrom": "${nextDay}" into the plan.`,
      },
    ),
  ];
}
