/** Keeps the studies in line with the config, and the flags in line with the studies. */
import { SECOND, toTimestamp } from "../../core/base/time.js";
import { atMost, together } from "../../core/base/turns.js";
import type { SignedConfig } from "../../core/flags/config.js";
import type { FlagsSetup } from "../../core/flags/setup.js";
import { testSeam } from "../../core/host/platform.js";
import type { ConfigStudies, Host } from "../api/link.js";
import { succeeds } from "../base/log.js";
import type { FlagsRuntime } from "../flags/runtime.js";
import type { StudiesOverFlags } from "../flags/studies.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";
import type { Install, StudyHandle } from "../runtime/study/handle.js";
import { branchesOf, storedBranches, withBranches, type Branches } from "./branches.js";
import { watchFirstRun, type FirstRun } from "./first-run.js";
import { hooksFor } from "./steered.js";
import { createSteering, type Steering } from "./steering.js";
import { createWholeStudies, type WholeStudies } from "./whole-studies.js";

/** A little longer than a store is waited for, and within a page's patience. */
const LOADING_WAIT = 8.2 * SECOND;
/** `refresh()` doesn't hang on an `allowEnroll` that does. */
const CATCH_UP_WAIT = 3 * SECOND;

/** What a study has to act on. */
interface Case {
  config: SignedConfig;
  move?: "enter" | "leave";
}

export interface Follower extends StudiesOverFlags {
  readonly steering: Steering;
  readonly install: Install;
  host(host: Host): ConfigStudies;
}

export function createFollower(flags: FlagsRuntime, runtime: Runtime): Follower {
  const { platform, ledger, roster } = runtime;
  let host: Host | undefined;
  const steering = createSteering(flags, runtime, () => host);
  const { members, offers, whole } = steering;
  const underWay = new Set<Promise<unknown>>();
  const known = new Map<string, Case>();
  let loading: Promise<unknown> | undefined;
  let hasLoaded = false;
  let wholeStudies: WholeStudies | undefined;
  let firstRun: FirstRun | undefined;
  /** Whether this run has read the records, and created the whole studies among them. */
  let isListed = false;
  /** What pages were last told, for as long as it hasn't. */
  let lastShown: Branches | undefined;
  let shown: { text?: string; writing?: Promise<unknown> } = { text: "[]" };

  function track(work: Promise<unknown>): void {
    const attempt: Promise<unknown> = runtime.attempt(work).then(() => underWay.delete(attempt));
    underWay.add(attempt);
  }

  function listNow(): void {
    if (ledger.isClosed()) return;
    wholeStudies?.update().forEach(track);
    isListed = platform.isMainBackground;
  }

  const list = together(async () => {
    const opening = host?.open();
    // A participant's branch doesn't hang on the browser's grants, which may be slow to come.
    const early = Promise.all([flags.ready, ledger.open()]).then(() => isListed || listNow());
    await Promise.all([early, opening]);
    listNow();
  });

  /** Only those that run: to open a study that the add-on never sets up would get it set up. */
  async function openRunning(): Promise<void> {
    await list();
    await roster.openAll((study) => !!study.setup.flags && study.record().status === "running");
  }

  async function loaded(): Promise<void> {
    if (platform.isMainBackground) {
      // Whatever else needs a store that fails says so.
      await (loading ??= atMost(platform, LOADING_WAIT, openRunning()).catch(() => undefined));
    }
    if (!isListed) lastShown = await storedBranches(runtime).catch(() => undefined);
    hasLoaded = platform.isMainBackground;
  }

  function showBranches(): Promise<unknown> | undefined {
    if (!hasLoaded) return undefined;
    const all = [...branchesOf(steering)];
    const text = JSON.stringify(all.map(([flag, { study, until }]) => [flag, study, until]));
    if (text !== shown.text)
      shown = { text, writing: flags.show().then((isShown) => isShown || (shown = {})) };
    return shown.writing;
  }

  function caseOf(study: StudyHandle, revoked = steering.revoked()): Case {
    const mayEnter = study.record().status === "pending" && !steering.whyOut(study.name);
    const move = mayEnter ? "enter" : revoked.includes(study.name) ? "leave" : undefined;
    return { config: flags.config(), move };
  }

  /** Whether there is news for a study that has been set up. */
  function isBehind(study: CreatedStudy, revoked: string[]): boolean {
    const before = known.get(study.name);
    if (!before) return false;
    const now = caseOf(study, revoked);
    known.set(study.name, now);
    return now.config !== before.config || (!!now.move && now.move !== before.move);
  }

  const look = together(async () => {
    if (!platform.isMainBackground) return;
    await openRunning();
    const revoked = steering.revoked();
    const behind = members().filter((study) => isBehind(study, revoked));
    for (const study of behind) track(study.start().then(study.review));
    if (behind.length) void runtime.wake();
    testSeam().onSteering?.(steering);
    await showBranches();
  });
  const lookQuietly = (): Promise<void> => look().catch(() => undefined);
  runtime.watchers.add(() => void lookQuietly());

  async function catchUp(): Promise<void> {
    for (await lookQuietly(); underWay.size; await lookQuietly()) await Promise.all(underWay);
  }

  /** The add-on has created a study, or all of them. */
  function joined(): void {
    loading = undefined;
    if (platform.isMainBackground)
      firstRun ??= watchFirstRun(steering, { catchUp, onDone: () => loaded().then(flags.show) });
  }

  function edges(): number[] {
    const entries = [...offers().values()].map(({ entry }) => entry);
    return [...members().map(({ setup }) => setup), ...entries].map((each) =>
      toTimestamp(each?.when?.from),
    );
  }

  return {
    steering,
    install(study) {
      if (!whole.has(study.name)) joined();
      known.delete(study.name);
      return hooksFor(study, steering, {
        onReview: () => known.set(study.name, caseOf(study)),
        onNewStatus: showBranches,
      });
    },
    host(given) {
      host = given;
      wholeStudies = createWholeStudies(steering, given);
      joined();
      return {
        async list(awaitsConfig) {
          await list();
          if (awaitsConfig && given.isGranted()) {
            await flags.firstConfig();
            if (
              [...offers()].some(([name, { canStart }]) => canStart && steering.waitsForPoll(name))
            )
              await flags.overduePoll();
            await list();
          }
          return members().filter(({ name }) => whole.has(name));
        },
        mayBringBack: wholeStudies.mayBringBack,
      };
    },
    traits: () =>
      (host?.shared ?? members().find(({ setup }) => setup.traits)?.setup)
        ?.traits as FlagsSetup["traits"],
    loaded,
    firstEnrolments: () => firstRun?.(),
    over: (rules) => withBranches(rules, (!isListed && lastShown) || branchesOf(steering)),
    edges,
    look: () => void lookQuietly(),
    caughtUp: () => atMost(platform, CATCH_UP_WAIT, catchUp()),
    async expose(name) {
      const study = roster.created.get(name);
      const { collects, isExposed } = study?.view() ?? {};
      if (collects && !isExposed) await succeeds(study!.log, study!.dispatch({ type: "expose" }));
    },
  };
}
