/** Passes the flags' values on: to pages, by a view in `storage.local`, and to the background's subscribers. */
import { batched } from "../../core/base/async.js";
import { messageOf } from "../../core/base/errors.js";
import { changeTimesOf, nextChange, type FlagsView } from "../../core/flags/decide-value.js";
import type { ChoicesByFlag } from "../../core/flags/evaluate-config.js";
import type { BasePlatform, LocalStorage } from "../../core/platform/platform.js";
import { FLAGS_VIEW_KEY } from "../../core/platform/reserved-names.js";
import { createWatchers, type Watchers } from "../base/events.js";
import type { GetStudies } from "./attached-studies.js";
import type { Evaluator } from "./evaluator.js";

export interface Publisher {
  /** Resolves once the rules and the participant's branches are known. */
  whenLoaded(): Promise<unknown>;
  /** The rules' choices and the branches' together. */
  choices(): ChoicesByFlag;
  /** What pages read, as JSON. */
  view(): string;
  /** Writes the view, unless it is stored already. Resolves with whether it is now, and never rejects. */
  writeView(): Promise<boolean>;
  readonly subscribers: Watchers;
  /** Notifies the subscribers, if the rules have been evaluated anew since the last call. */
  announceRules(): void;
  /** The next time at which a rule or a study begins or ends, or Infinity. */
  nextChangeAt(): number;
}

export function createPublisher(
  platform: BasePlatform,
  local: LocalStorage,
  evaluator: Pick<Evaluator, "ready" | "ruleChoices">,
  studies: GetStudies,
  warn: (message: string) => void,
): Publisher {
  const subscribers = createWatchers();
  let lastAnnounced: ChoicesByFlag | undefined;
  let changeTimes: number[] = [];

  function choices(): ChoicesByFlag {
    const rules = evaluator.ruleChoices();
    return studies()?.addBranches(rules) ?? rules;
  }

  const view = (): string =>
    JSON.stringify({
      version: platform.addonVersion,
      flags: choices().all(),
      isEarly: studies()?.firstEnrolments() ? true : undefined,
    } satisfies FlagsView);

  const writeView = batched<void, boolean>(async () => {
    try {
      const stored = (await local.get([FLAGS_VIEW_KEY]))[FLAGS_VIEW_KEY];
      const current = view();
      if (current === stored) return true;
      await local.set({ [FLAGS_VIEW_KEY]: current }).catch(async (error: unknown) => {
        // With no view, pages ask the background. An old one would hide a kill switch from them.
        if (stored !== undefined) await local.remove([FLAGS_VIEW_KEY]);
        throw error;
      });
      return true;
    } catch (error) {
      warn(messageOf(error));
      return false;
    }
  });

  return {
    whenLoaded: () => evaluator.ready.then(() => studies()?.whenLoaded()),
    choices,
    view,
    writeView,
    subscribers,
    announceRules() {
      const rules = evaluator.ruleChoices();
      if (rules === lastAnnounced) return;
      lastAnnounced = rules;
      changeTimes = rules.all().flatMap(([, each]) => changeTimesOf(each));
      subscribers.notify();
    },
    nextChangeAt: () =>
      nextChange([...changeTimes, ...(studies()?.startTimes() ?? [])], platform.now()),
  };
}
