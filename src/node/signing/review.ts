/** All that `sign` has to say of a config that has no mistake. */
import { hasCome } from "../../core/base/time.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import type { Config } from "../../core/flags/signed-config.js";
import { liftedSwitches, limitsOfRules } from "./kill-switches.js";
import { conditionsIn, missedClients } from "./missed-clients.js";
import { outlookOf, type Outlook } from "./outlook.js";
import { partlyRead, type Release } from "./releases.js";
import { typeConflicts } from "./value-types.js";

export interface Review extends Outlook {
  /** What is most likely as meant. */
  notes: string[];
}

/** `sign` can't see the add-on's code, so only the author can check these names. */
function* amendmentsIn({ studies = {} }: Config): Generator<string> {
  for (const [name, entry] of Object.entries(studies) as [string, Entry][]) {
    if (entry.weightedVariations) continue;
    const named = Object.keys({ ...entry.weights, ...entry.values });
    const branches = named.length ? `, with the branches "${named.join('", "')}"` : "";
    yield `config.studies.${name} needs a bundled study named "${name}"${branches}`;
  }
}

function* rulesThatAreOver(config: Config, now: number): Generator<string> {
  for (const [path, { until }] of conditionsIn(config))
    if (hasCome(until, now))
      yield `${path}.until has passed${path.startsWith("config.flags") ? ": the rule decides for nobody" : ": nobody new enrols"}`;
}

export function review(before: Config, after: Config, releases: Release[], now: number): Review {
  const studies = outlookOf(before, after, now);
  const types = releases.length
    ? { harms: [], remarks: [...partlyRead(after, releases)] }
    : typeConflicts(before, after);
  return {
    harms: [...studies.harms, ...types.harms],
    remarks: [
      ...liftedSwitches(before, after, now),
      ...studies.remarks,
      ...types.remarks,
      ...limitsOfRules(before, after, now),
      ...missedClients(before, after),
    ],
    notes: [...amendmentsIn(after), ...rulesThatAreOver(after, now)],
  };
}
