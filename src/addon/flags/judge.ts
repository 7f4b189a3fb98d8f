/** What the held config comes to for this client. Each flag is judged when it is first asked for. */
import { messageOf } from "../../core/base/errors.js";
import type { Json } from "../../core/base/json.js";
import { payloadOf } from "../../core/base/signed-file.js";
import { asConfig, type SignedConfig } from "../../core/flags/config.js";
import type { Choice, FlagsView } from "../../core/flags/decision.js";
import { choicesFor } from "../../core/flags/rules.js";
import type { Client } from "../../core/flags/when.js";

export interface Judgement {
  get(name: string): Choice[];
  /** Every flag that a rule decides for this client, now or at some time. */
  all(): FlagsView["flags"];
}

type Skip = (why: string) => void;

const NO_CONFIG: SignedConfig = { sequence: 0, flags: {} };

function open(file: string | undefined, skip: Skip): SignedConfig {
  try {
    const config = file ? asConfig(payloadOf(file)) : NO_CONFIG;
    for (const key of Object.keys(config))
      if (!["sequence", "flags", "studies"].includes(key)) skip(`config.${key} is unknown`);
    return config;
  } catch (error) {
    skip(messageOf(error));
    return NO_CONFIG;
  }
}

/** Returns a function that opens the file anew only when that has changed. */
export function createOpener(skip: Skip): (file: string | undefined) => SignedConfig {
  let last = { file: undefined as string | undefined, config: NO_CONFIG };
  return (file) => (last.file === file ? last : (last = { file, config: open(file, skip) })).config;
}

function judge(
  defaults: Record<string, Json>,
  { flags }: SignedConfig,
  client: Client & { id: string },
  skip: Skip,
): Judgement {
  const judged = new Map<string, Choice[]>();

  function get(name: string): Choice[] {
    if (!Object.hasOwn(flags, name)) return [];
    if (!judged.has(name)) {
      const isKnown = Object.hasOwn(defaults, name);
      if (!isKnown) skip(`config.flags.${name} is no flag of this version`);
      const flag = { name, fallback: defaults[name]!, rules: flags[name] };
      judged.set(name, isKnown ? choicesFor(flag, client, skip) : []);
    }
    return judged.get(name)!;
  }

  return {
    get,
    all: () =>
      Object.keys(flags)
        .filter((name) => get(name).length)
        .map((name) => [name, get(name)]),
  };
}

/** Returns a function that judges anew only when the config or the client has changed. */
export function createJudge(
  defaults: Record<string, Json>,
  skip: Skip,
): (config: SignedConfig, client: Client & { id: string }) => Judgement {
  let last: { config: SignedConfig; facts: string; judgement: Judgement } | undefined;
  return (config, client) => {
    const facts = JSON.stringify(client);
    if (last?.facts !== facts || last.config !== config)
      last = { config, facts, judgement: judge(defaults, config, client, skip) };
    return last.judgement;
  };
}
