/** Evaluates the held config for this client, and keeps the result until either of them changes. */
import type { BrowserFacts } from "../../core/base/environment.js";
import { memoizeLast } from "../../core/base/memoize.js";
import {
  evaluateConfig,
  parseConfig,
  type ChoicesByFlag,
} from "../../core/flags/evaluate-config.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import type { SignedConfig } from "../../core/flags/signed-config.js";
import type { Client } from "../../core/flags/when.js";
import type { ConfigStore } from "./store/config-store.js";
import type { TraitReader } from "./trait-reader.js";

export interface Evaluator {
  /** Resolves once the stored state, the traits and the browser's name have been read. */
  readonly ready: Promise<unknown>;
  config(): SignedConfig;
  client(): Client & { id: string };
  /** What the flags' rules give, with no study's branch. */
  ruleChoices(): ChoicesByFlag;
  /** Warns, once, of a part of the config that isn't understood. */
  onSkipped(why: string): void;
}

const UNKNOWN: BrowserFacts = { name: "", version: "", locale: "" };

export function createEvaluator(
  defaults: FlagsSetup["defaults"],
  addonVersion: string,
  store: Pick<ConfigStore, "loaded" | "state">,
  traits: Pick<TraitReader, "ask" | "latest">,
  describeBrowser: () => Promise<BrowserFacts>,
  warn: (message: string) => void,
): Evaluator {
  const onSkipped = (why: string): void => warn(`ignoring a part of the config: ${why}`);
  const parse = memoizeLast((file?: string) => parseConfig(file, onSkipped));
  // The client is passed as JSON, so that an equal one counts as the same.
  const evaluate = memoizeLast((config: SignedConfig, clientJson: string) =>
    evaluateConfig(
      defaults,
      config,
      JSON.parse(clientJson) as ReturnType<typeof client>,
      onSkipped,
    ),
  );
  const config = (): SignedConfig => parse(store.state().held.file);
  let environment = UNKNOWN;

  function client(): Client & { id: string } {
    const { id, traits: earlier } = store.state();
    return { ...environment, addonVersion, id, traits: traits.latest() ?? earlier ?? {} };
  }

  return {
    ready: Promise.all([
      store.loaded,
      traits.ask(),
      describeBrowser().then((known) => (environment = known), warn),
    ]),
    config,
    client,
    ruleChoices: () => evaluate(config(), JSON.stringify(client())),
    onSkipped,
  };
}
