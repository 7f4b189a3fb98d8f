/** `appliesTo` sections, as in version 1 of Firefox's search configuration. */
import { isNamed, type Environment } from "../base/environment.js";
import { anything, boolean, fields, listOf, string, type Check } from "../base/validate.js";
import { isWithin } from "../base/versions.js";

type Names = string | readonly string[];

export interface Application {
  readonly name?: Names;
  readonly channel?: Names;
  readonly distributions?: Names;
  readonly excludedDistributions?: Names;
  readonly minVersion?: string;
  /** The first version that is excluded. */
  readonly maxVersion?: string;
}

export interface Place {
  readonly everywhere?: boolean;
  readonly regions?: Names;
  readonly region?: Names;
  readonly locales?: Names | { readonly matches?: Names; readonly startsWith?: Names };
}

export interface Section {
  readonly included?: Place & { readonly application?: Application; readonly default?: string };
  readonly excluded?: Place;
  readonly application?: Application;
  readonly experiment?: string;
  readonly override?: unknown;
}

const isNames = (value: unknown): boolean => typeof value === "string" || Array.isArray(value);
const names: Check = (value, path) => (Array.isArray(value) ? listOf(string) : string)(value, path);
const locales: Check = (value, path) =>
  (isNames(value) ? names : fields({ matches: names, startsWith: names }))(value, path);
const place = { everywhere: boolean, regions: names, region: names, locales };
const application = fields({
  name: names,
  channel: names,
  distributions: names,
  excludedDistributions: names,
  minVersion: string,
  maxVersion: string,
});

export const CONDITIONS: Record<keyof Section, Check> = {
  included: fields({ ...place, application, default: string }),
  excluded: fields(place),
  application,
  experiment: string,
  override: anything,
};

export const checkAudience = listOf(fields(CONDITIONS));

const listed = (given?: Names | null): readonly string[] =>
  typeof given === "string" ? [given] : (given ?? []);
const lowered = (given?: Names | null): string[] => listed(given).map((name) => name.toLowerCase());

/** Fills in what isn't known, and folds case where the rules ignore it. */
export function normalise(env: Partial<Environment>): Environment {
  const version = (env.version ?? "").toLowerCase();
  return {
    locale: (env.locale ?? "").toLowerCase(),
    region: (env.region || "default").toLowerCase(),
    channel: version.includes("esr") ? "esr" : (env.channel ?? ""),
    distribution: env.distribution ?? "",
    experiment: env.experiment ?? "",
    name: (env.name ?? "").toLowerCase(),
    brand: env.brand?.toLowerCase(),
    version,
  };
}

/**
 * Undefined if the client is in this place. Otherwise the path of the key that fails, or "" for an empty
 * place.
 */
function missedIn(place: Place, env: Environment): string | undefined {
  if (place.everywhere) return undefined;
  const regions = place.regions ?? place.region;
  if (regions == null && place.locales == null) return "";
  if (regions != null && !lowered(regions).includes(env.region))
    return place.regions ? ".regions" : ".region";
  if (place.locales == null) return undefined;
  const { matches, startsWith } = (
    isNames(place.locales) ? { matches: place.locales } : place.locales
  ) as Record<string, Names>;
  const isIn =
    lowered(matches).includes(env.locale) ||
    lowered(startsWith).some((prefix) => env.locale.startsWith(prefix));
  return isIn ? undefined : ".locales";
}

function missedApplication(app: Application, env: Environment): string | undefined {
  const admits = (list: readonly string[], value: string): boolean =>
    !list.length || list.includes(value);
  const wanted = lowered(app.name);
  if (wanted.length && !isNamed(env, wanted)) return "name";
  if (!admits(listed(app.channel), env.channel)) return "channel";
  if (!admits(listed(app.distributions), env.distribution)) return "distributions";
  if (listed(app.excludedDistributions).includes(env.distribution)) return "excludedDistributions";
  if (!isWithin(env.version, { min: app.minVersion })) return "minVersion";
  if (!isWithin(env.version, { max: app.maxVersion })) return "maxVersion";
  return undefined;
}

/** The path of the first condition that a normalised environment fails, or undefined. */
export function failedCondition(section: Section, env: Environment): string | undefined {
  const { included, excluded, experiment } = section;
  const missed = missedIn(included ?? { everywhere: !!(excluded || section.override) }, env);
  if (missed !== undefined) return `included${missed}`;
  if (excluded && missedIn(excluded, env) === undefined) return "excluded";
  for (const [path, app] of [
    ["application", section.application],
    ["included.application", included?.application],
  ] as const) {
    const failed = app && missedApplication(app, env);
    if (failed) return `${path}.${failed}`;
  }
  return experiment && experiment !== env.experiment ? "experiment" : undefined;
}

/** Why a client is in none of the sections. It names the conditions, never the client's values. */
export function whyExcluded(
  sections: readonly Section[],
  env: Partial<Environment>,
): string | undefined {
  const client = normalise(env);
  const failures = sections.map((section) =>
    section.override ? "override" : failedCondition(section, client),
  );
  if (failures.includes(undefined)) return undefined;
  return failures.map((path, index) => `appliesTo[${index}].${path}`).join(", ") || "appliesTo";
}
