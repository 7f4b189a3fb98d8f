/** Finds what a plan names and no ping has. */
import { closest, distance } from "fastest-levenshtein";
import type { Cohort } from "./cohort.js";
import { ACTIVE_DAYS, measuresOf, type Measure } from "./folding/measures.js";
import { firstSeen, type Found, type StudyTally } from "./folding/tally.js";
import { REMOVALS } from "./funnel.js";
import { traitsOf, type Metric, type Plan } from "./plan.js";

export interface Missing {
  message: string;
  /** More data won't bring it, as when it is a letter or two from a name that exists. */
  isForGood?: boolean;
  /** What to do about it, where that isn't to mend a name. */
  remedy?: string;
}

export interface UnknownName extends Missing {
  /** The metric that it leaves without figures, if any. */
  metric?: Metric;
  /** Each participant's 0 is true as far as it goes, so the export keeps it. */
  keepsZeros?: boolean;
  /** It is a guardrail's, and may just never have happened. The guardrail then keeps its figures. */
  isOnlyUnmet?: boolean;
}

/** A slip of the fingers, or another form of the same word, as "crash" is of "crashed". */
function isNearMiss(name: string, other: string): boolean {
  const [shorter, longer] = name.length < other.length ? [name, other] : [other, name];
  // These are other things by design: "unsubscribe" beside "subscribe", or "http-500" beside "http-200".
  const withoutDigits = (text: string): string => text.replace(/\d/g, "0");
  const isOtherNumber = name !== other && withoutDigits(name) === withoutDigits(other);
  if (longer === `un${shorter}` || isOtherNumber) return false;
  const isStem = shorter.length >= 4 && longer.startsWith(shorter);
  return distance(name, other) <= (isStem ? 3 : name.length > 4 ? 2 : name.length / 4);
}

export function missing(kind: string, name: string | undefined, known: string[]): Missing[] {
  if (name === undefined || known.includes(name)) return [];
  const message = `no ping has the ${kind} "${name}"`;
  if (!known.length) return [{ message }];
  const lower = known.map((each) => each.toLowerCase());
  const nearest = closest(name.toLowerCase(), lower);
  return [
    {
      message: `${message}; the nearest is "${known[lower.indexOf(nearest)]}"`,
      isForGood: lower.some((each) => isNearMiss(name.toLowerCase(), each)),
    },
  ];
}

/** For a measure that has chosen no ping, though each of its names exists. */
function whyNoneChosen({ metric, where, attribute }: Measure, { seen }: Found): Missing[] {
  const valuesOf = (name: string): string[] => firstSeen(seen.get(name) ?? []);
  const isAnswer = (text: string): boolean => text === "true" || text === "false";
  // Pings that all say no have measured it.
  const open = where.filter(([name, text]) => !(isAnswer(text) && valuesOf(name).some(isAnswer)));
  const maySayNo = open.length < where.length || (metric.type === "conversion" && !!attribute);
  const absent = open.flatMap(([name, text]) => missing(`"${name}" value`, text, valuesOf(name)));
  if (absent.length || maySayNo) return absent;
  return [{ message: `no one ping has all that "${metric.name}" asks for` }];
}

/** Marks what a guardrail lacks, if that is only because nobody has met it. */
const orUnmet = (all: UnknownName[]): UnknownName[] =>
  all.some(({ metric, isForGood }) => metric!.role !== "guardrail" || isForGood)
    ? all
    : all.map((each) => ({ ...each, isOnlyUnmet: true, keepsZeros: true }));

function inMeasures(tally: StudyTally, plan: Plan): UnknownName[] {
  const events = [...tally.events.keys()].sort();
  const attributes = [...tally.attributes.keys(), ...tally.properties.keys()].sort();
  return measuresOf(plan).flatMap((measure, index, all): UnknownName[] => {
    const { metric, event, attribute, where } = measure;
    const found = tally.values[index]!;
    if (found.numeric + found.other || metric === ACTIVE_DAYS) return [];
    if (measure.takesAnyPing) {
      const message = `"${metric.name}" can't be measured, as the study has no heartbeats and no data pings`;
      return [{ metric, message }];
    }
    const names = [
      ...missing("event", event, events),
      ...[attribute, ...where.map(([name]) => name)].flatMap((name) =>
        missing("attribute", name, attributes),
      ),
    ];
    const unknown: UnknownName[] = names.length
      ? names.map((each) => ({ ...each, metric }))
      : whyNoneChosen(measure, found).map((each) => ({ ...each, metric, keepsZeros: true }));
    const isDenominator = all[index - 1]?.metric === metric;
    const lacksItsValue = tally.clients.some(({ table, row }) =>
      table.measures[index]!.valueless.get(row),
    );
    return isDenominator || lacksItsValue || tally.encryptedPings ? unknown : orUnmet(unknown);
  });
}

function inEndings({ clients }: StudyTally, { metrics }: Plan): UnknownName[] {
  const wanted = metrics.filter((metric) => metric.type === "ending");
  const endings = new Set<string>();
  for (const { ending } of wanted.length ? clients : [])
    if (ending) endings.add(ending.name).add(ending.state);
  return wanted.flatMap((metric) => {
    const unknown = missing("ending", metric.ending, [...endings].sort()).map((each) => ({
      ...each,
      metric,
      keepsZeros: true,
      ...(metric.ending === "user-disable" && {
        message: `"${metric.name}" can't be measured, as no ping has the ending "user-disable". A removal shows only if that ending's URL is the collector's uninstall route, without erase=1`,
        remedy: `Point the ending "user-disable" at the uninstall route. To decide without "${metric.name}", make it secondary.`,
      }),
    }));
    return REMOVALS.includes(metric.ending) ? unknown : orUnmet(unknown);
  });
}

function inTraits({ participants }: Cohort, plan: Plan): UnknownName[] {
  const wanted = traitsOf(plan);
  const traits = new Set(["addonVersion"]);
  for (const { client } of wanted.length ? participants : [])
    for (const name in client.traits) traits.add(name);
  return wanted.flatMap((name) => missing("trait", name, [...traits].sort()));
}

export const unknownNames = (tally: StudyTally, cohort: Cohort, plan: Plan): UnknownName[] => [
  ...inMeasures(tally, plan),
  ...inEndings(tally, plan),
  ...inTraits(cohort, plan),
];
