/** What the inspector shows of the flags, and does to them, in the background. */
import { StudyError } from "../../../core/base/errors.js";
import { decide, overrideIn, typeOf } from "../../../core/flags/decide-value.js";
import { describe } from "../../../core/flags/describe-reason.js";
import { allowsRemote } from "../../../core/flags/flag-state.js";
import type { BasePlatform } from "../../../core/platform/platform.js";
import { overrideKey } from "../../../core/platform/reserved-names.js";
import { linkOf, type SetupCheck } from "../../../core/setup/flags-link-key.js";
import type { BackgroundLink } from "../../config-studies/link-to-studies.js";
import type { StartedFlags } from "../../flags/started-flags.js";
import { keptOut } from "../kept-out.js";
import { dateOf, duration, type Facts } from "./facts.js";

export interface InspectedFlags {
  facts: Facts;
  /** Values and overrides are JSON. */
  rows: { name: string; value: string; reason: string; override: string }[];
}

function configFacts({ setup, runtime }: StartedFlags, now: number): Facts {
  if (!setup.remote) return [["Config", "none: the flags have no remote"]];
  const state = runtime.store.state();
  const { sequence, checkedAt, error } = runtime.poller.status();
  const dueIn = runtime.poller.dueIn();
  const ago = (time: number): string => `${duration(now - time)} ago`;
  return [
    ["URL", setup.remote.url + (allowsRemote(state) ? "" : " (switched off by the user)")],
    // `webext-study sign` uses the time of signing as the sequence.
    ["Config", sequence ? `signed ${ago(sequence)}, on ${dateOf(sequence)}` : "none"],
    ["Sequence", `${sequence ?? "none"}`],
    ["Last good answer", checkedAt === null ? "none" : ago(checkedAt)],
    ["Last poll", state.poll ? ago(state.poll.at) : "none"],
    ["Last error", error ?? "none"],
    ["Next poll", dueIn === Infinity ? "none" : `in ${duration(Math.max(0, dueIn))}`],
  ];
}

export async function inspectFlags(started: StartedFlags, now: number): Promise<InspectedFlags> {
  const { defaults } = started.setup;
  const { choices, items } = await started.runtime.source.read(Object.keys(defaults));
  const rows = Object.entries(defaults).map(([name, fallback]) => {
    const pref = items[overrideKey(name)] ?? "";
    const decided = decide(fallback, choices.get(name) ?? [], items[overrideKey(name)], now);
    const override = typeof pref === "string" ? pref : JSON.stringify(pref);
    return { name, value: JSON.stringify(decided.value), reason: describe(decided), override };
  });
  const inputs = linkOf<SetupCheck & Partial<BackgroundLink>>(started.flags)?.inputs?.();
  const waiting: Facts = (inputs ? keptOut(inputs) : []).map(([name, why]) => [
    `Study ${name}`,
    `pending: ${why}`,
  ]);
  return {
    facts: [...configFacts(started, now), ...waiting],
    rows,
  };
}

/** Sets QA's override of a flag, or clears it if the text is empty. It takes effect with no reload. */
export async function setOverride(
  { setup: { defaults }, runtime }: StartedFlags,
  { local }: BasePlatform,
  name: string,
  text: string,
): Promise<void> {
  if (!Object.hasOwn(defaults, name))
    throw new StudyError("bad-argument", `there is no flag "${name}"`);
  const type = typeOf(defaults[name]);
  if (text && overrideIn(text, defaults[name]!) === undefined)
    throw new StudyError("bad-argument", `${name} takes JSON of the type ${type}`);
  await (text ? local.set({ [overrideKey(name)]: text }) : local.remove([overrideKey(name)]));
  runtime.publisher.subscribers.notify();
}
