import { waitAtMost } from "../../core/base/async.js";
import { aboveZero, secureUrl } from "../../core/base/common-checks.js";
import { messageOf } from "../../core/base/errors.js";
import { isSameJson } from "../../core/base/json.js";
import {
  atBrowserStart,
  beginPoll,
  completePoll,
  failPoll,
  isPollDue,
  pollDueIn,
  skipsCache,
  type LastPoll,
} from "../../core/base/poll-schedule.js";
import { checkPublicKey, type PublicKey } from "../../core/base/public-keys.js";
import { FIRST_RUN_WAIT, verifyFile } from "../../core/base/signed-file.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { anything, fields } from "../../core/base/validate.js";
import { amendVariations } from "../../core/setup/amendments.js";
import type { Plugin, Variation } from "../../core/setup/study-setup.js";
import {
  MAX_RECIPE_BYTES,
  readRecipe,
  type HeldRecipe,
  type Polling,
  type Recipe,
} from "../../core/shield/recipe.js";
import { infoOf } from "../../core/study/info.js";
import { endingDue } from "../../core/study/schedule.js";
import { createEvent, type Listenable } from "../base/events.js";
import { succeeds, warnOnce } from "../base/log.js";
import { onBrowserStart } from "../browser/browser-start.js";
import { signedFiles } from "../browser/fetch-signed-file.js";
import { definePluginForOneStudy } from "../studies/study/define-plugin.js";
import type { StudyHandle } from "../studies/study/define-study.js";
import type { Hooks } from "../studies/study/plugin-hooks.js";
import { heldRecipes, studiesWithTargeting, whyIneligible } from "./eligibility.js";

export interface RemoteOptions {
  /** Where the signed recipe is: https or loopback. */
  readonly url: string;
  /** From `webext-study keygen --for signing`. */
  readonly publicKey: PublicKey;
  /** The longest time between two polls. Default: 60. */
  readonly pollMinutes?: number;
}

export interface RemotePlugin extends Plugin {
  /** A recipe has changed the `value` of this participant's variation. */
  readonly onValueChange: Listenable<Variation>;
}

/** Lets a signed file pause, amend or revoke the study. */
export function remote(options: RemoteOptions): RemotePlugin {
  fields({ url: secureUrl, publicKey: anything, pollMinutes: aboveZero }, "url")(options, "remote");
  const checked = {
    ...options,
    publicKey: checkPublicKey(options.publicKey, "signing", "remote.publicKey"),
  };
  const [onValueChange, fire] = createEvent<Variation>((error) => console.error(error));
  return Object.assign(
    definePluginForOneStudy((study) => hooksFor(study, checked, fire)),
    { onValueChange },
  );
}

function hooksFor(
  study: StudyHandle,
  options: RemoteOptions,
  onValueChange: (variation: Variation) => unknown,
): Hooks {
  const { setup, platform, log, studyNow } = study;
  const warn = warnOnce(log);
  const interval = (options.pollMinutes ?? 60) * MINUTE;
  const key = options.publicKey.x;
  const note = (): HeldRecipe => study.record().notes.remote ?? {};
  /** Whether an update has replaced the key that verified the stored recipe, perhaps because it was stolen. */
  const isKeyDropped = (): boolean => (note().key ?? key) !== key;
  const held = (): Recipe | undefined => (isKeyDropped() ? undefined : note().recipe);
  /** The last poll is kept in memory too, so that failing storage doesn't cause non-stop polling. */
  let inMemory: LastPoll | undefined;
  function last(): LastPoll | undefined {
    const { polledAt, ...stored }: Polling = study.record().scratch.remote ?? {};
    return inMemory ?? (polledAt === undefined ? undefined : { ...stored, at: polledAt });
  }
  function save(poll: LastPoll, remote?: HeldRecipe): Promise<unknown> {
    const { at: polledAt, ...rest } = (inMemory = poll);
    return study.dispatch({
      type: "note",
      scratch: { remote: { ...rest, polledAt } },
      notes: remote && { remote },
    });
  }
  const variation = (): Variation | null =>
    infoOf(study.record(), study.settings(), false).variation;
  const mayPoll = (): boolean => study.record().status !== "ended" && study.consent() === "collect";
  let polling: Promise<unknown> | undefined;
  let hasBrowserStarted = false;

  async function newerRecipe(poll: LastPoll): Promise<HeldRecipe | undefined> {
    const keys = [options.publicKey];
    const { download } = signedFiles;
    const file = await download(options.url, MAX_RECIPE_BYTES, keys, skipsCache(poll, poll.at));
    const { payload: signed } = await verifyFile(file, keys, signedFiles);
    const recipe = readRecipe(signed, study.name, setup.weightedVariations, (why) =>
      warn(`ignoring a part of the recipe at ${options.url}: ${why}`),
    );
    const before = note();
    const { sequence = 0 } = held() ?? {};
    const isSame = isSameJson(signed, before.signed ?? before.recipe);
    // An earlier release stored no key. Its sequence may be from a key since replaced, so it isn't compared.
    const isNewer = recipe.sequence > sequence || !before.key;
    if (!isNewer && !isSame)
      throw new Error(`its sequence ${recipe.sequence} is not above ${sequence}`);
    // The same recipe is read again, since an update of the add-on may understand more of it.
    const after = { recipe, key, ...(!isSameJson(signed, recipe) && { signed }) };
    return isSameJson(after, before) ? undefined : after;
  }

  async function poll(): Promise<void> {
    const begun = beginPoll(last(), interval, studyNow());
    // It is stored first, so that a background that dies during the poll doesn't poll at every wake.
    await save(begun);
    let newer: HeldRecipe | undefined;
    try {
      newer = await newerRecipe(begun);
    } catch (error) {
      log("warn", `ignoring the recipe at ${options.url}: ${messageOf(error)}`);
      return void (await save(failPoll(last()!, error, interval, studyNow())));
    }
    const before = JSON.stringify(variation()?.value);
    await save(completePoll(begun, !!newer, studyNow()), newer);
    if (!newer) return;
    const after = variation();
    const isOver = held()?.revoked || endingDue(study.record(), study.settings(), studyNow());
    const goesOn = study.record().status === "running" && !isOver;
    if (after && goesOn && JSON.stringify(after.value) !== before) onValueChange(after);
  }

  function pollIfDue(force = false): void {
    const earlier = last();
    if (earlier && hasBrowserStarted)
      inMemory = atBrowserStart(earlier, !!inMemory, interval, studyNow());
    hasBrowserStarted = false;
    if (force || isPollDue(last(), interval, studyNow()))
      polling ??= succeeds(log, poll()).then((isStored) => {
        polling = undefined;
        // To act on a new recipe, and to put off the alarm that was set for a retry. If storage has failed,
        // a wake would only force a first run's poll again, without end.
        if (isStored) void study.wake();
      });
  }

  async function endIfRevoked(): Promise<void> {
    if (held()?.revoked && study.record().status !== "ended")
      await study.dispatch({ type: "end", name: "revoked" });
  }

  (platform.standIns?.onBrowserStart ?? onBrowserStart)(() => {
    hasBrowserStarted = true;
    void study.wake();
  });
  heldRecipes.set(study, held);
  return {
    amend({ variations, expire }) {
      const recipe: Partial<Recipe> = held() ?? {};
      return {
        variations: amendVariations(variations, recipe),
        expire: recipe.expire ?? expire,
        // A recipe that revokes the study may leave out `values`. That must not be reported as
        // `values-changed`.
        withholdsValues: !!recipe.revoked,
      };
    },
    async onWake() {
      if (isKeyDropped())
        await study.dispatch({ type: "note", notes: { remote: {} }, scratch: { remote: {} } });
      await endIfRevoked();
      if (study.record().status === "running" && mayPoll()) pollIfDue();
    },
    async defersEnrolment() {
      const isFirstRun = last()?.error === undefined;
      pollIfDue(isFirstRun);
      if (isFirstRun) await waitAtMost(platform, FIRST_RUN_WAIT, polling!);
      await endIfRevoked();
      if (held()?.paused) log("info", "pending: the recipe has paused enrolment");
      return !!held()?.paused || study.record().status === "ended";
    },
    screen: async () => (studiesWithTargeting.has(study) ? undefined : whyIneligible(study)),
    nextWakeAt() {
      if (!mayPoll()) return Infinity;
      return studyNow() + Math.max(pollDueIn(last(), interval, studyNow()), polling ? SECOND : 0);
    },
  };
}
