/** Evaluates a config's flag rules for one client. Each flag is evaluated when it is first asked for. */
import { messageOf } from "../base/errors.js";
import type { Json } from "../base/json.js";
import { payloadOf } from "../base/signed-file.js";
import { anything, exactly, passes } from "../base/validate.js";
import type { Choice, FlagsView } from "./decide-value.js";
import { choicesFor } from "./flag-rules.js";
import { asConfig, checkPollMinutes, type SignedConfig } from "./signed-config.js";
import type { Client } from "./when.js";

export interface ChoicesByFlag {
  get(name: string): Choice[];
  /** Every flag that has a choice for this client, now or at some time. */
  all(): FlagsView["flags"];
}

/** Is called with the reason for each part of the config that this version doesn't understand. */
export type OnSkipped = (why: string) => void;

const NO_CONFIG: SignedConfig = { sequence: 0, flags: {} };

const checkKeys = exactly({
  sequence: anything,
  flags: anything,
  studies: anything,
  pollMinutes: checkPollMinutes,
});

/** The config in a file that has been verified. A missing or malformed file gives an empty config. */
export function parseConfig(file: string | undefined, onSkipped: OnSkipped): SignedConfig {
  try {
    const config = file ? asConfig(payloadOf(file)) : NO_CONFIG;
    for (const [key, value] of Object.entries(config))
      if (!passes(checkKeys, { [key]: value }, "config", onSkipped))
        delete config[key as keyof SignedConfig];
    return config;
  } catch (error) {
    onSkipped(messageOf(error));
    return NO_CONFIG;
  }
}

export function evaluateConfig(
  defaults: Record<string, Json>,
  { flags }: SignedConfig,
  client: Client & { id: string },
  onSkipped: OnSkipped,
): ChoicesByFlag {
  const evaluated = new Map<string, Choice[]>();

  function get(name: string): Choice[] {
    if (!Object.hasOwn(flags, name)) return [];
    if (!evaluated.has(name)) {
      const isKnown = Object.hasOwn(defaults, name);
      if (!isKnown) onSkipped(`config.flags.${name} is no flag of this version`);
      const flag = { name, fallback: defaults[name]!, rules: flags[name] };
      evaluated.set(name, isKnown ? choicesFor(flag, client, onSkipped) : []);
    }
    return evaluated.get(name)!;
  }

  return {
    get,
    all: () =>
      Object.keys(flags)
        .filter((name) => get(name).length)
        .map((name) => [name, get(name)]),
  };
}
