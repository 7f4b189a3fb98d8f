/**
 * Where the flags and the studies meet. After each commit and each config, `reconcile` asks
 * core/config-studies/plan-changes.ts what should change. It creates and removes whole studies, and
 * re-evaluates each study that has a new move, which then enrols or ends through config-study-hooks.ts.
 */
import { coalesced, waitAtMost } from "../../core/base/async.js";
import { SECOND, toTimestamp } from "../../core/base/time.js";
import { studiesToRevoke, waitsForPoll } from "../../core/config-studies/admission.js";
import { entriesForNoStudy, planMove, type Move } from "../../core/config-studies/plan-changes.js";
import type { SyncInputs } from "../../core/config-studies/sync-inputs.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import type { SignedConfig } from "../../core/flags/signed-config.js";
import { testSeam } from "../../core/platform/platform.js";
import type { AttachedStudies } from "../flags/attached-studies.js";
import type { ConfigStudies, StudiesForFlags, StudyGroup } from "../studies/api/flags-link.js";
import type { InstallPlugin } from "../studies/study/define-study.js";
import type { CreatedStudy } from "../studies/study/study-instance.js";
import { createBranchValues } from "./branch-values.js";
import { hooksForConfigStudy } from "./config-study-hooks.js";
import { watchFirstRun, type FirstRun } from "./first-run.js";
import type { FlagsForStudies } from "./flags-for-studies.js";
import { liveInputs } from "./live-inputs.js";
import { createWholeStudies, type WholeStudies } from "./whole-studies.js";

/** How long `refresh()` waits for the studies, since an author's `allowEnroll` may hang. */
const RECONCILE_WAIT = 3 * SECOND;

export interface ConfigSync {
  readonly inputs: SyncInputs;
  /** What the flags call. */
  readonly attached: AttachedStudies;
  /** The plug-in for each study that has these flags. */
  readonly install: InstallPlugin;
  addGroup(group: StudyGroup): ConfigStudies;
}

export function syncStudiesWithConfig(
  flags: FlagsForStudies,
  studies: StudiesForFlags,
): ConfigSync {
  const { platform, local, store, registry, watchers, waker, attempt } = studies;
  const { evaluator } = flags;
  const whole = new Set<string>();
  /** The setups, retirements and re-evaluations that `reconcile` has begun. */
  const inProgress = new Set<Promise<unknown>>();
  /** For each study that has started, the config and the move that it last acted on. */
  const actedOn = new Map<string, { config: SignedConfig; move: Move }>();
  let group: StudyGroup | undefined;
  let wholeStudies: WholeStudies | undefined;
  let firstRun: FirstRun | undefined;
  let hasReadStudies = false;

  const currentGroup = (): StudyGroup | undefined => group;
  const sharedNeeds = (): readonly string[] | undefined => group?.shared.dataCollection;
  const studiesOverFlags = (): CreatedStudy[] =>
    [...registry.created.values()].filter((study) => study.setup.flags);
  const inputs = liveInputs(flags, { platform, store, registry }, whole, currentGroup);
  const branches = createBranchValues(
    platform,
    local,
    flags,
    inputs,
    studiesOverFlags,
    openRunning,
    () => hasReadStudies,
  );

  function track(work: Promise<unknown>): void {
    const tracked: Promise<unknown> = attempt(work).then(() => inProgress.delete(tracked));
    inProgress.add(tracked);
  }

  function applyChanges(): void {
    if (store.isClosed()) return;
    wholeStudies?.applyChanges().forEach(track);
    for (const name of entriesForNoStudy(inputs))
      evaluator.onSkipped(`config.studies.${name} is no study of this version`);
    hasReadStudies = platform.isMainBackground;
  }

  const updateWholeStudies = coalesced(async () => {
    const readingConsent = group?.open();
    // The studies that the client is in are created first, so that no flag waits for the browser's grants.
    const creatingEntered = Promise.all([evaluator.ready, store.open()]).then(() => {
      if (!hasReadStudies) applyChanges();
    });
    await Promise.all([creatingEntered, readingConsent]);
    applyChanges();
  });

  /**
   * Opens only the running studies. Opening a pending one would store its record, and the library would
   * then set it up even if the add-on never does.
   */
  async function openRunning(): Promise<void> {
    await updateWholeStudies();
    await registry.openAll((study) => !!study.setup.flags && study.record().status === "running");
  }

  function noteActing(name: string, revoked = studiesToRevoke(inputs)): void {
    actedOn.set(name, { config: evaluator.config(), move: planMove(inputs, name, revoked) });
  }

  /** Re-evaluates each started study that has a new config, or a new move to make. */
  function reevaluateChanged(): void {
    const revoked = studiesToRevoke(inputs);
    let isAnyChanged = false;
    for (const study of studiesOverFlags()) {
      const before = actedOn.get(study.name);
      if (!before) continue;
      noteActing(study.name, revoked);
      const { config, move } = actedOn.get(study.name)!;
      if (config === before.config && (!move || move === before.move)) continue;
      track(study.start().then(study.reevaluate));
      isAnyChanged = true;
    }
    if (isAnyChanged) void waker.wake();
  }

  /** Never rejects. If storage fails, the studies' own setup reports that. */
  const reconcile = coalesced(async () => {
    if (!platform.isMainBackground) return;
    try {
      await openRunning();
      reevaluateChanged();
      testSeam().onReconciled?.(inputs);
      await branches.publishIfChanged();
    } catch {
      // The next commit or poll tries again.
    }
  });
  watchers.add(() => void reconcile());

  /** One change can lead to another, as when a study's ending frees a flag for the next. */
  async function reconcileFully(): Promise<void> {
    await reconcile();
    while (inProgress.size) {
      await Promise.all(inProgress);
      await reconcile();
    }
  }

  /** The add-on has created a study, or a group of them. */
  function onAdded(): void {
    branches.forgetLoading();
    if (!platform.isMainBackground) return;
    const onDone = (): Promise<unknown> => branches.whenLoaded().then(flags.publish);
    firstRun ??= watchFirstRun(
      platform,
      store,
      flags,
      currentGroup,
      studiesOverFlags,
      reconcileFully,
      onDone,
    );
  }

  const aStudyWaitsForPoll = (): boolean =>
    [...inputs.listings].some(([name, { canStart }]) => canStart && waitsForPoll(inputs, name));

  return {
    inputs,
    install(study) {
      if (!whole.has(study.name)) onAdded();
      actedOn.delete(study.name);
      const onActing = (): void => noteActing(study.name);
      return hooksForConfigStudy(
        study,
        flags,
        store,
        inputs,
        sharedNeeds,
        onActing,
        branches.publishIfChanged,
      );
    },
    addGroup(given) {
      group = given;
      wholeStudies = createWholeStudies(group, store, waker, flags, inputs, whole);
      onAdded();
      return {
        async list(awaitsConfig) {
          await updateWholeStudies();
          if (awaitsConfig && given.isGranted()) {
            await flags.waitForConfig(aStudyWaitsForPoll);
            // A new config may define more.
            await updateWholeStudies();
          }
          return studiesOverFlags().filter(({ name }) => whole.has(name));
        },
        defersRetirement: wholeStudies.defersRetirement,
      };
    },
    attached: {
      traits: () =>
        (group?.shared ?? studiesOverFlags().find(({ setup }) => setup.traits)?.setup)
          ?.traits as FlagsSetup["traits"],
      whenLoaded: branches.whenLoaded,
      addBranches: branches.addBranches,
      firstEnrolments: () => firstRun?.(),
      startTimes() {
        const entries = [...inputs.listings.values()].map(({ entry }) => entry);
        const setups = studiesOverFlags().map(({ setup }) => setup);
        return [...setups, ...entries].map((each) => toTimestamp(each?.when?.from ?? 0));
      },
      reconcile,
      whenReconciled: () => waitAtMost(platform, RECONCILE_WAIT, reconcileFully()),
      expose: async (name) => registry.created.get(name)?.expose(),
    },
  };
}
