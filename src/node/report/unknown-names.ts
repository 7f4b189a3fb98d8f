/** Finds what a plan names and no ping has. */
import { closest } from "fastest-levenshtein";
import type { Cohort } from "./cohort.js";
import type { StudyTally } from "./folding/tally.js";
import { selectorsOf } from "./folding/measures.js";
import type { Metric, Plan } from "./plan.js";

export interface UnknownName {
  /** The metric that it leaves without figures, if any. */
  metric?: Metric;
  message: string;
}

function missing(kind: string, name: string | undefined, known: string[]): string[] {
  if (name === undefined || known.includes(name)) return [];
  const lower = known.map((each) => each.toLowerCase());
  const nearest = known[lower.indexOf(closest(name.toLowerCase(), lower))];
  return [
    `no ping has the ${kind} "${name}"${nearest === undefined ? "" : `; the nearest is "${nearest}"`}`,
  ];
}

export function unknownNames(
  tally: StudyTally,
  { participants }: Cohort,
  plan: Plan,
): UnknownName[] {
  const events = [...tally.events.keys()].sort();
  const attributes = [...tally.attributes.keys(), ...tally.properties.keys()].sort();
  const traitNames = [
    ...plan.metrics.map(({ covariate }) => covariate),
    ...(plan.segments ?? []),
  ].filter(Boolean);
  const traits = new Set(["addonVersion"]);
  for (const { client } of traitNames.length ? participants : [])
    for (const name in client.traits) traits.add(name);

  return [
    ...plan.metrics.flatMap((metric) =>
      selectorsOf(metric)
        .flatMap(({ event, attribute, where = {} }) => [
          ...missing("event", event, events),
          ...[attribute, ...Object.keys(where)].flatMap((name) =>
            missing("attribute", name, attributes),
          ),
        ])
        .map((message) => ({ metric, message })),
    ),
    ...[...new Set(traitNames)]
      .flatMap((name) => missing("trait", name, [...traits].sort()))
      .map((message) => ({ message })),
  ];
}
