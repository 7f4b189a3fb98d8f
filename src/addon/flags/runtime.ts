/** The flags of a background, and how their parts are wired. */
import { isSameJson } from "../../core/base/json.js";
import { FIRST_RUN_WAIT, verifyFile } from "../../core/base/signed-file.js";
import { START_UP } from "../../core/base/time.js";
import { atMost, batched, once, together } from "../../core/base/turns.js";
import { asConfig, type VerifiedConfig } from "../../core/flags/config.js";
import {
  edgesOf,
  nextEdge,
  overrideIn,
  typeOf,
  type FlagsView,
} from "../../core/flags/decision.js";
import type { FlagsSetup } from "../../core/flags/setup.js";
import { overrideKey } from "../../core/host/names.js";
import type { BasePlatform } from "../../core/host/platform.js";
import { createWatchers } from "../base/events.js";
import { createLog, warnOnce } from "../base/log.js";
import { limitRepairs } from "../base/repairs.js";
import { guardStores } from "../base/stores.js";
import { getEnvironment } from "../browser/environment.js";
import { signedFiles } from "../browser/signed-files.js";
import { createFacts, type Facts } from "./facts.js";
import type { Judgement } from "./judge.js";
import { createKeeper, type Keeper } from "./keeper.js";
import { createPoller, type Poller } from "./poller.js";
import type { FlagSource } from "./reader.js";
import { createScheduler } from "./scheduler.js";
import type { StudiesOverFlags } from "./studies.js";
import { createTraitReader } from "./traits.js";
import { createViewWriter } from "./view-writer.js";

export interface FlagsRuntime extends Facts {
  readonly source: FlagSource;
  readonly keeper: Keeper;
  readonly polls: Pick<Poller, "awaitsFirst" | "isOverdue" | "expectsConfig">;
  /** Waits a little for the config, if this version of the add-on has never heard from its host. */
  firstConfig(): Promise<unknown>;
  /** Waits as long for a later poll that is overdue. */
  overduePoll(): Promise<unknown>;
  /** Has the flags follow these studies. Call it again when one has joined them. */
  follow(studies: StudiesOverFlags): void;
  /** What pages read. */
  view(): string;
  /** Puts the stores and the alarm right, whatever the add-on has done to them. Never rejects. */
  repair(): Promise<void>;
  /** Brings pages and subscribers in line. Resolves with whether the pages' view is stored. */
  show(): Promise<boolean>;
  /** Resolves once this run has brought the pages' view in line, or tried to. */
  readonly firstShown: Promise<void>;
  /** Has the subscribers look again. */
  notify(): void;
}

type Cause = "start" | "wake" | "online" | "refresh";

export function createFlagsRuntime(platform: BasePlatform, setup: FlagsSetup): FlagsRuntime {
  const { defaults, remote } = setup;
  const { addonVersion, isMainBackground, now } = platform;
  const outside = platform.standIns ?? { signedFiles, getEnvironment };
  const keys = remote?.publicKeys ?? [];
  const log = createLog(platform, "flags");
  const warn = warnOnce(log);
  let writes = 0;
  const stores = guardStores(platform, () => writes++);
  const watchers = createWatchers();

  async function verify(file: string): Promise<VerifiedConfig> {
    const { payload, signers } = await verifyFile(file, keys, outside.signedFiles);
    return { file, sequence: asConfig(payload).sequence, signers };
  }

  const keeper = createKeeper({ platform, ...stores, keys, verify, warn, onLate: wake });
  const { download } = outside.signedFiles;
  const poller = createPoller({ platform, keeper, remote, download, verify, log });
  const traits = createTraitReader(ownTraits, platform, warn, () => void repair());
  const facts = createFacts(setup, { ...outside, addonVersion, keeper, traits, warn });
  const { ready, judgement } = facts;
  const writeView = createViewWriter(stores.local, view, warn);
  const schedule = createScheduler(platform, log, dueIn, wake);
  let studies: StudiesOverFlags | undefined;
  let hasAskedTraits = false;
  let told: Judgement | undefined;
  let edges: number[] = [];
  let isRepairPlanned = false;
  let markShown: () => void;
  const firstShown = new Promise<void>((resolve) => (markShown = resolve));

  function ownTraits(): FlagsSetup["traits"] {
    hasAskedTraits = true;
    return setup.traits ?? studies?.traits();
  }

  const choices = (): Judgement => studies?.over(judgement()) ?? judgement();
  const known = (): Promise<unknown> => ready.then(() => studies?.loaded());

  function view(): string {
    const isEarly = studies?.firstEnrolments() && true;
    return JSON.stringify({
      version: addonVersion,
      flags: choices().all(),
      isEarly,
    } satisfies FlagsView);
  }

  async function show(): Promise<boolean> {
    const isShown = keeper.isSure() && (await writeView());
    watchers.notify();
    return isShown;
  }

  function dueIn(): number {
    return Math.min(
      poller.dueIn(),
      nextEdge([...edges, ...(studies?.edges() ?? [])], now()) - now(),
    );
  }

  async function storeTraits(): Promise<void> {
    const latest = traits.latest();
    if (latest && keeper.isSure() && !isSameJson(latest, keeper.state().traits ?? {}))
      await keeper.commit((state) => ({ ...state, traits: latest }));
  }

  /** Brings pages, subscribers and the alarm in line with the state. */
  async function settle(isReset: boolean): Promise<void> {
    await known();
    studies?.look();
    if (isMainBackground && keeper.isSure()) await writeView();
    markShown();
    if (told !== judgement()) {
      told = judgement();
      edges = told.all().flatMap(([, choices]) => edgesOf(choices));
      watchers.notify();
    }
    if (!isMainBackground) return;
    schedule(isReset);
    await storeTraits();
  }

  const repair = limitRepairs(platform, async () => {
    const before = writes;
    await keeper.commit();
    await settle(false);
    return writes > before;
  });

  /** A listener for the add-on's clearing of storage would wake the background at each write. */
  function repairSoon(): void {
    if (isRepairPlanned) return;
    isRepairPlanned = true;
    platform.timer(() => {
      isRepairPlanned = false;
      void repair();
    }, START_UP);
  }

  /** Resolves with why there is no config from the host, or with null. */
  const review = batched(async (causes: Cause[]): Promise<string | null> => {
    const isRefresh = causes.includes("refresh");
    const isRetry = causes.includes("online") && !!keeper.state().poll?.error;
    const isPolling = await poller.begin(isRefresh || isRetry);
    const asksAgain = isRefresh || (isPolling && !causes.includes("start"));
    const [error] = await Promise.all([
      isPolling ? poller.fetch() : remote ? poller.refusal() : null,
      asksAgain && traits.ask(),
      settle(true),
    ]);
    if (isPolling || asksAgain) await settle(true);
    return error;
  });

  function wake(): void {
    void review("wake");
  }

  async function readOverrides(names: string[]): Promise<Record<string, unknown>> {
    const wanted = names.map(overrideKey);
    const items = await stores.local.get(wanted).catch((): Record<string, unknown> => ({}));
    for (const name of names) {
      const pref = items[overrideKey(name)];
      if (pref != null && overrideIn(pref, typeOf(defaults[name])) === undefined)
        warn(`ignoring the pref ${overrideKey(name)}: it isn't JSON of its default's type`);
    }
    // That read may have been shared with one for other keys.
    return Object.fromEntries(wanted.map((key) => [key, items[key]]));
  }

  const source: FlagSource = {
    async read(names, awaitsEnrolment) {
      if (awaitsEnrolment) await known().then(() => studies?.firstEnrolments());
      // The second background of split incognito doesn't poll, and has only the stores to go by.
      const current = isMainBackground ? repairSoon() : keeper.commit();
      const [items] = await Promise.all([readOverrides(names), known(), current]);
      return {
        choices: choices(),
        items,
        isWatched: isMainBackground,
        isEarly: !!studies?.firstEnrolments(),
      };
    },
    watch: watchers.add,
    expose: async (study) => studies?.expose(study),
    async refresh() {
      await keeper.loaded;
      const before = keeper.state().held.sequence;
      const error = await review("refresh");
      await studies?.caughtUp();
      return { changed: keeper.state().held.sequence !== before, error };
    },
    setRemoteAllowed: (isAllowed) => poller.setAllowed(isAllowed).finally(wake),
  };

  platform.onWake(({ type }) => void review(type === "online" ? type : "wake"));
  const starting = review("start");
  repairSoon();

  const firstConfig = once(async () => {
    if (!poller.awaitsFirst()) return;
    // An earlier run may have died over its request.
    const asking = starting.then(() => (poller.awaitsFirst() ? review("refresh") : null));
    await atMost(platform, FIRST_RUN_WAIT, asking);
  });

  async function overduePoll(): Promise<void> {
    // `firstConfig` has waited for the same request.
    if (poller.awaitsFirst()) return;
    // Here too, an earlier run may have died over its request.
    const asking = review("wake").then(() => (poller.isOverdue() ? review("refresh") : null));
    await atMost(platform, FIRST_RUN_WAIT, asking);
  }

  const takeLateStudies = together(() => traits.ask().then(() => repair()));

  function follow(joined: StudiesOverFlags): void {
    studies = joined;
    if (hasAskedTraits) void takeLateStudies();
  }

  const forStudies = { ...facts, firstConfig, overduePoll, follow, show, firstShown };
  return { ...forStudies, source, keeper, polls: poller, view, repair, notify: watchers.notify };
}
