import { secureUrl } from "../../core/check-setup.js";
import { messageOf } from "../../core/errors.js";
import { infoOf } from "../../core/info.js";
import { checkPublicKey, type PublicKey } from "../../core/keys.js";
import { amendVariations, checkRecipeFits, type Recipe } from "../../core/recipe.js";
import type { Plugin, Variation } from "../../core/setup.js";
import { anything, fields, isFiniteNumber, must } from "../../core/shape.js";
import { MINUTE, SECOND } from "../../core/time.js";
import { atMost } from "../../core/turns.js";
import { createEvent, type Listenable } from "../runtime/events.js";
import type { Hooks, Host } from "../runtime/hooks.js";
import { succeeds } from "../runtime/log.js";
import { definePlugin } from "./plugin.js";
import { fetchRecipe } from "./fetch-recipe.js";
import { screenBy } from "./screening.js";

export type { PublicKey, Recipe };

const FIRST_RUN_WAIT = 3 * SECOND;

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

/** Kept in the record, so it shares the backup: losing a later end date would end the study. */
interface Note {
  recipe?: Recipe;
  nextPoll?: number;
  /** Why the last poll failed: null if it didn't, absent before the first. */
  error?: string | null;
}

/** Lets a signed file pause, amend or revoke the study. */
export function remote(options: RemoteOptions): RemotePlugin {
  const pollMinutes = must("a number above 0", (value) => isFiniteNumber(value) && value > 0);
  fields({ url: secureUrl, publicKey: anything, pollMinutes }, "url")(options, "remote");
  const checked = {
    ...options,
    publicKey: checkPublicKey(options.publicKey, "signing", "remote.publicKey"),
  };
  const [onValueChange, fire] = createEvent<Variation>((error) => console.error(error));
  return Object.assign(
    definePlugin((host) => hooksFor(host, checked, fire)),
    { onValueChange },
  );
}

function hooksFor(
  host: Host,
  options: RemoteOptions,
  onValueChange: (variation: Variation) => unknown,
): Hooks {
  const { setup, platform, rules, ledger, log } = host;
  const note = (): Note => ledger.record.notes.remote ?? {};
  const save = (more: Note): Promise<unknown> =>
    ledger.dispatch({ type: "note", notes: { remote: { ...note(), ...more } } });
  const studyNow = (): number => ledger.peek().record.clock.studyNow;
  const variation = (): Variation | null => infoOf(ledger.record, rules, false).variation;
  let polling: Promise<unknown> | undefined;
  let consented = false;

  function apply(): void {
    const recipe: Partial<Recipe> = note().recipe ?? {};
    rules.variations = amendVariations(setup.weightedVariations, recipe);
    rules.expire = recipe.expire ?? setup.expire ?? {};
    screenBy(host, "recipe", recipe);
  }

  async function newerRecipe(): Promise<Recipe | undefined> {
    const recipe = await fetchRecipe(options.url, options.publicKey);
    checkRecipeFits(recipe, rules.name, setup.weightedVariations);
    const held = note().recipe;
    if (recipe.sequence > (held?.sequence ?? 0)) return recipe;
    if (JSON.stringify(recipe) === JSON.stringify(held)) return undefined;
    throw new Error(`its sequence ${recipe.sequence} is not above ${held?.sequence}`);
  }

  async function poll(): Promise<void> {
    // Stored first, so that a background that dies over it doesn't poll at every wake.
    await save({
      nextPoll: studyNow() + (options.pollMinutes ?? 60) * MINUTE * (1 - platform.random() / 4),
    });
    let recipe: Recipe | undefined;
    try {
      recipe = await newerRecipe();
    } catch (error) {
      log("warn", `ignoring the recipe at ${options.url}: ${messageOf(error)}`);
      return void (await save({ error: messageOf(error) }));
    }
    await save({ error: null, ...(recipe && { recipe }) });
    if (!recipe) return;
    const before = JSON.stringify(variation()?.value);
    apply();
    const after = variation();
    const goesOn = ledger.peek().record.status === "running" && !recipe.revoked;
    if (after && goesOn && JSON.stringify(after.value) !== before) onValueChange(after);
    void host.wake();
  }

  function pollIfDue(force = false): void {
    if (force || studyNow() >= (note().nextPoll ?? 0)) {
      polling ??= succeeds(log, poll()).finally(() => (polling = undefined));
    }
  }

  async function endIfRevoked(): Promise<void> {
    if (note().recipe?.revoked && ledger.record.status !== "ended")
      await ledger.dispatch({ type: "end", name: "revoked" });
  }

  return {
    opened: apply,
    async review() {
      await endIfRevoked();
      // A pending study has consent only if `hold` follows.
      consented = ledger.record.status === "running";
      if (consented) pollIfDue();
    },
    async hold() {
      consented = true;
      const isFirstRun = note().error === undefined;
      pollIfDue(isFirstRun);
      if (isFirstRun) await atMost(platform, FIRST_RUN_WAIT, polling!);
      await endIfRevoked();
      if (note().recipe?.paused) log("info", "pending: the recipe has paused enrolment");
      return note().recipe?.paused || ledger.record.status === "ended";
    },
    screen: screenBy(host, "recipe", {}),
    wakeAt() {
      if (!consented || ledger.record.status === "ended") return Infinity;
      return Math.max(note().nextPoll ?? 0, polling ? studyNow() + SECOND : 0);
    },
  };
}
