/** What a background knows of the config and the client, and what the rules then come to. */
import { underKeys, type SignedConfig } from "../../core/flags/config.js";
import type { FlagsSetup } from "../../core/flags/setup.js";
import type { Client } from "../../core/flags/when.js";
import type { Environment } from "../../core/targeting/environment.js";
import { createJudge, createOpener, type Judgement } from "./judge.js";
import type { Keeper } from "./keeper.js";
import type { TraitReader } from "./traits.js";

export interface Facts {
  readonly defaults: FlagsSetup["defaults"];
  /** Resolves once the stores, the traits and the browser's name have been read. */
  readonly ready: Promise<unknown>;
  config(): SignedConfig;
  /** The highest that each of the add-on's keys has signed. */
  sequences(): Record<string, number>;
  /** Those of these keys that have signed the config that is held. */
  signers(): string[];
  client(): Client & { id: string };
  /** Of the rules alone, with no study. */
  judgement(): Judgement;
  /** Warns, once, of a part of the config that isn't understood. */
  skip(why: string): void;
}

export interface FactSources {
  addonVersion: string;
  keeper: Keeper;
  traits: TraitReader;
  getEnvironment(): Promise<Environment>;
  warn(message: string): void;
}

const UNKNOWN = { name: "", version: "", locale: "" } as Environment;

export function createFacts({ defaults, remote }: FlagsSetup, sources: FactSources): Facts {
  const { addonVersion, keeper, traits, warn } = sources;
  const skip = (why: string): void => warn(`ignoring a part of the config: ${why}`);
  const [open, judge] = [createOpener(skip), createJudge(defaults, skip)];
  const config = (): SignedConfig => open(keeper.state().held.file);
  let environment = UNKNOWN;

  function client(): Client & { id: string } {
    const { id, traits: earlier } = keeper.state();
    return { ...environment, addonVersion, id, traits: traits.latest() ?? earlier ?? {} };
  }

  const sequences = (): Record<string, number> =>
    underKeys(keeper.state().held, remote?.publicKeys ?? []).sequences;

  return {
    defaults,
    ready: Promise.all([
      keeper.loaded,
      traits.ask(),
      sources.getEnvironment().then((known) => (environment = known), warn),
    ]),
    config,
    sequences,
    signers() {
      const all = sequences();
      return Object.keys(all).filter((key) => all[key] === keeper.state().held.sequence);
    },
    client,
    judgement: () => judge(config(), client()),
    skip,
  };
}
