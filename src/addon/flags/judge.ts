/** What the held config comes to for this client. Each flag is judged when it is first asked for. */
import { messageOf } from "../../core/base/errors.js";
import type { Json } from "../../core/base/json.js";
import { payloadOf } from "../../core/base/signed-file.js";
import { asConfig } from "../../core/flags/config.js";
import type { Choice, FlagsView } from "../../core/flags/decision.js";
import { choicesFor } from "../../core/flags/rules.js";
import type { Client } from "../../core/flags/when.js";

export interface Judgement {
  get(name: string): Choice[];
  /** Every flag that a rule decides for this client, now or at some time. */
  all(): FlagsView["flags"];
}

function judge(
  defaults: Record<string, Json>,
  file: string | undefined,
  client: Client & { id: string },
  skip: (why: string) => void,
): Judgement {
  let flags: Record<string, unknown> = {};
  try {
    const config = file ? asConfig(payloadOf(file)) : { flags };
    flags = config.flags;
    for (const key of Object.keys(config))
      if (!["sequence", "flags", "studies"].includes(key)) skip(`config.${key} is unknown`);
  } catch (error) {
    skip(messageOf(error));
  }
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

/** Returns a function that judges anew only when the file or the client has changed. */
export function createJudge(
  defaults: Record<string, Json>,
  warn: (message: string) => void,
): (file: string | undefined, client: Client & { id: string }) => Judgement {
  let last: { file?: string; facts: string; judgement: Judgement } | undefined;
  const skip = (why: string): void => warn(`ignoring a part of the config: ${why}`);
  return (file, client) => {
    const facts = JSON.stringify(client);
    if (last?.facts !== facts || last.file !== file)
      last = { file, facts, judgement: judge(defaults, file, client, skip) };
    return last.judgement;
  };
}
