/** How long the study lasts for each participant, whether or not they stay for all of it. */
import { HOUR } from "../../core/base/time.js";
import type { Ending } from "./folding/client-fields.js";
import type { Client } from "./folding/client-table.js";
import { numbersOf } from "./participant.js";
import { quantile } from "./statistics/moments.js";

/** The endings that the study's owner brings about for everyone, at about one time. */
const CLOSINGS = ["revoked", "retired", "recipe-not-seen"];
/** The other endings that are no participant's choice. */
const IMPOSED = ["variation-removed", "install-failure"];
/** If more than this share go on past their deadline, an update or a recipe has moved it. */
const OUTLIVING_SHARE = 0.1;

export const isImposed = ({ name, state }: Ending): boolean =>
  state === "expired" || CLOSINGS.includes(name) || IMPOSED.includes(name);

export const wasClosedFor = ({ ending }: Client): boolean =>
  !!ending && CLOSINGS.includes(ending.name);

function deadlinesHold(clients: Client[], now: number): boolean {
  const due = clients.filter(({ deadline, clockError }) => deadline && deadline + clockError < now);
  const outliving = due.filter(({ deadline, lastActiveAt }) => lastActiveAt > deadline + HOUR);
  return outliving.length <= OUTLIVING_SHARE * due.length;
}

/** When the owner closed the study, on the collector's clock. Those who had left never say so. */
function closingTime(clients: Client[]): number {
  const closed = clients.filter(wasClosedFor);
  if (closed.length <= clients.filter(({ ending }) => !ending).length) return Infinity;
  return quantile(
    numbersOf(closed, ({ endingAt, clockError }) => endingAt + clockError),
    0.5,
  );
}

/** Returns the function that gives the study's end for a client, on its own clock. */
export function lastingOf(clients: Client[], now: number): (client: Client) => number {
  const [hold, closedAt] = [deadlinesHold(clients, now), closingTime(clients)];
  // An expiry is sent at the next start, which may be long after the deadline.
  return ({ deadline, ending, endingAt, clockError }) =>
    Math.min(
      (hold && deadline) || Infinity,
      ending && isImposed(ending) ? endingAt : closedAt - clockError,
    );
}
