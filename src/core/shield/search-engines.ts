import type { Environment } from "../base/environment.js";
import { listOf, object } from "../base/validate.js";
import { CONDITIONS, failedCondition, normalise, type Section } from "./audience.js";

/** What a record, or a section of it, says of an engine. Other members are passed through. */
export interface EngineValues {
  readonly webExtension?: { readonly id?: string; readonly locales?: readonly string[] };
  readonly default?: string;
  readonly defaultPrivate?: string;
  readonly orderHint?: number;
  readonly telemetryId?: string;
  readonly [other: string]: unknown;
}

export interface SearchConfig {
  readonly data: readonly (EngineValues & {
    readonly id?: string;
    readonly appliesTo?: readonly (Section & EngineValues)[];
  })[];
}

export interface Engine extends EngineValues {
  readonly webExtension: { readonly id?: string; readonly locale: string };
}

export interface EngineSelection {
  /** The default first. */
  engines: Engine[];
  privateDefault: Engine | undefined;
}

type EngineRecord = SearchConfig["data"][number];

const checkRecords = listOf((record, path) => {
  object(record, path);
  listOf((section, at) => {
    object(section, at);
    for (const [key, value] of Object.entries(section as object)) {
      if (value != null && Object.hasOwn(CONDITIONS, key))
        CONDITIONS[key as keyof Section](value, `${at}.${key}`);
    }
  })((record as EngineRecord).appliesTo ?? [], `${path}.appliesTo`);
});

/** The record's engines for this client: one for each locale of its add-on. */
function enginesOf(
  { appliesTo, ...record }: EngineRecord,
  env: Environment,
  locale: string,
): Engine[] {
  const applying = (appliesTo ?? []).filter((section) => !failedCondition(section, env));
  if (applying.every((section) => section.override)) return [];
  let merged: EngineValues = record;
  for (const section of [
    ...applying.filter((each) => !each.experiment),
    ...applying.filter((each) => each.experiment),
  ]) {
    const values = Object.fromEntries(
      Object.entries(section).filter(([key]) => !Object.hasOwn(CONDITIONS, key)),
    );
    const inner = section.included?.default;
    merged = {
      ...merged,
      ...(inner && { default: inner }),
      ...values,
      webExtension: { ...merged.webExtension, ...section.webExtension },
    };
  }
  const fill = (text: string): string =>
    text.replace(/\$USER_(LOCALE|REGION)/g, (name) =>
      name === "$USER_LOCALE" ? locale : env.region,
    );
  const { locales, ...webExtension } = merged.webExtension ?? {};
  const named = merged.telemetryId ? { ...merged, telemetryId: fill(merged.telemetryId) } : merged;
  return (locales ?? ["default"]).map((each) => ({
    ...named,
    webExtension: { ...webExtension, locale: fill(each) },
  }));
}

/** The engines that a version 1 search configuration gives a client, in order. */
export function selectEngines(config: SearchConfig, env: Partial<Environment>): EngineSelection {
  checkRecords(config?.data, "config.data");
  const records = [...config.data];
  if (records.every(({ id }) => id))
    records.sort((a, b) => (a.id! < b.id! ? -1 : +(a.id! > b.id!)));
  const client = normalise(env);
  const groups = records.map((record) => enginesOf(record, client, env.locale ?? ""));

  const firsts = groups.flatMap((engines) => engines.slice(0, 1));
  const winner = (key: "default" | "defaultPrivate"): Engine | undefined =>
    firsts.find((engine) => engine[key] === "yes") ??
    firsts.find((engine) => engine[key] === "yes-if-no-other");
  const [normal, privateDefault] = [winner("default"), winner("defaultPrivate")];
  const rank = (engine: Engine): number =>
    engine === normal ? 2 : engine === privateDefault ? 1 : 0;
  const engines = groups
    .flat()
    .sort((a, b) => rank(b) - rank(a) || (b.orderHint ?? 0) - (a.orderHint ?? 0));
  return { engines, privateDefault };
}
