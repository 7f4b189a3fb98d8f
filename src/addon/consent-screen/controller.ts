/** Keeps one element's view up to date with the background, and handles clicks on its buttons. */
import { batched } from "../../core/base/async.js";
import { messageOf } from "../../core/base/errors.js";
import { isPaused } from "../../core/state/state.js";
import { dataNodes } from "./draw-data.js";
import { createView, type Drawing } from "./draw-screen.js";
import type { Label } from "./labels.js";
import {
  readSituation,
  readUnsent,
  requestGrants,
  sendConsentChange,
  watchSituation,
} from "./requests.js";
import { screenOf, type Action, type Situation } from "./screen.js";

export interface Controller {
  /** Starts watching for changes, and returns the function that stops watching. */
  start(): () => void;
  /** Draws again, as after a label has changed. */
  draw(): void;
}

type Problem = [label: Label, blanks?: Record<string, string>];

const failure = (error: unknown): Problem => ["failed", { error: messageOf(error) }];

export function createController(
  root: ShadowRoot,
  words: Pick<Drawing, "say" | "formatDate">,
): Controller {
  const view = createView(root, {
    action: (action) => void act(action),
    openData: () => void refresh(),
  });
  let situation: Situation | undefined;
  /** Why the last action failed. `readProblem` is why the last refresh failed. */
  let problem: Problem | undefined;
  let readProblem: Problem | undefined;
  /** Counts clicks, so that a later one supersedes one that is still waiting, as for Firefox's prompt. */
  let clicks = 0;
  let isBusy = false;

  function draw(): void {
    const shown = problem ?? readProblem;
    const screen = situation && screenOf(situation);
    view.draw({ ...words, screen, isBusy, problem: shown && words.say(...shown) });
  }

  const refresh = batched<void, void>(async () => {
    try {
      situation = await readSituation();
      readProblem = undefined;
      if (view.isDataOpen())
        view.showData(dataNodes(situation, await readUnsent(situation), words.say));
    } catch (error) {
      readProblem = failure(error);
    }
    draw();
  });

  async function carryOut(
    action: Action,
    now: Situation,
    isLatest: () => boolean,
  ): Promise<unknown> {
    if (["no", "withdraw", "erase"].includes(action))
      return sendConsentChange(now, "setConsent", false);
    if (action === "pause" || action === "resume")
      return sendConsentChange(now, "setPaused", action === "pause");
    const isGranted = await requestGrants(now);
    if (!isGranted && isLatest()) return (problem = ["refused"]);
    // Resume first: a pause left from before a withdrawal would keep this yes from starting any study.
    if (isLatest() && isPaused(now.state)) await sendConsentChange(now, "setPaused", false);
    return isLatest() && sendConsentChange(now, "setConsent", true);
  }

  async function act(action: Action): Promise<void> {
    const click = ++clicks;
    const isLatest = (): boolean => click === clicks;
    [problem, isBusy] = [undefined, true];
    draw();
    try {
      if (situation) await carryOut(action, situation, isLatest);
    } catch (error) {
      if (isLatest()) problem = failure(error);
    }
    if (isLatest()) isBusy = false;
    await refresh();
  }

  return {
    draw,
    start() {
      void refresh();
      return watchSituation(() => void refresh());
    },
  };
}
