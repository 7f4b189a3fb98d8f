/** Under `createStudies`, a stored study that the add-on no longer has is retired. */
import { once } from "../../../core/base/async.js";
import type { LocalStorage } from "../../../core/platform/platform.js";
import { prefIdOf, prefNames } from "../../../core/study/qa-prefs.js";
import type { StudyRecord } from "../../../core/study/record.js";
import { withAboutConfig } from "../../browser/about-config.js";
import { findBridge } from "../../browser/extension-api.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { StudyStore } from "../store/study-store.js";
import type { GroupHooks, Registry } from "../study/registry.js";
import type { CreatedStudy } from "../study/study-instance.js";
import type { Scheduler } from "./scheduler.js";

export interface Retirer extends Pick<GroupHooks, "isRetiring" | "resumeRetirement"> {
  retire(): Promise<void>;
}

/** The names of the dropped studies' prefs, except those that a remaining study uses too. */
function prefsOf(dropped: StudyRecord[], staying: CreatedStudy[]): string[] {
  return dropped
    .map(({ name, terms }) => terms?.prefId ?? prefIdOf(name))
    .filter((id) => !staying.some((study) => study.prefId === id))
    .flatMap((id) => Object.values(prefNames(id)).filter((name) => name.includes(`.${id}.`)));
}

/**
 * @param createConfigStudies Resolves once the studies that the config defines have been created.
 * @param isDeferred Whether to put off this study's retirement.
 */
export function createRetirer(
  store: Pick<StudyStore, "state" | "open" | "dispatch" | "isComplete" | "whenSettled">,
  registry: Pick<Registry, "created" | "markComplete">,
  grants: Pick<GrantReader, "read">,
  local: LocalStorage,
  attempt: Scheduler["attempt"],
  createConfigStudies: () => unknown,
  isDeferred: (name: string) => boolean | undefined,
  onRetired: () => unknown,
): Retirer {
  /** The latest attempt to retire the dropped studies. Undefined once it has succeeded. */
  let unfinished: (() => Promise<void>) | undefined;

  async function retireAbsent(): Promise<void> {
    await createConfigStudies();
    const dropped = store
      .state()
      .studies.filter(({ name }) => !registry.created.has(name) && !isDeferred(name))
      .filter((each) => each.status !== "ended" || !each.retired);
    if (dropped.length) {
      const bridge = findBridge();
      const prefStore = bridge ? withAboutConfig(local, bridge) : local;
      // The prefs are removed first: once the study is retired, nothing would come back to remove them.
      const removing = attempt(prefStore.remove(prefsOf(dropped, [...registry.created.values()])));
      await Promise.all([removing, grants.read()]);
      // A new config may have brought one of these studies back during the awaits.
      const absent = dropped.filter(({ name }) => !registry.created.has(name));
      await Promise.all(absent.map(({ name }) => store.dispatch({ type: "retire", study: name })));
    }
    registry.markComplete();
  }

  function runPass(work: () => Promise<void>): Promise<void> {
    const pass = once(async () => {
      await work();
      if (unfinished === pass) unfinished = undefined;
      onRetired();
    });
    unfinished = pass;
    return pass();
  }

  return {
    retire: () =>
      runPass(async () => {
        await store.open();
        const isComplete = store.isComplete();
        await retireAbsent();
        // What the store has yet to read may show more dropped studies, so then a second pass follows.
        // `setup()` doesn't wait for that pass, but the uninstall does.
        if (!isComplete) void attempt(runPass(() => store.whenSettled().then(retireAbsent)));
      }),
    isRetiring: () => !!unfinished,
    resumeRetirement: async () => unfinished?.(),
  };
}
