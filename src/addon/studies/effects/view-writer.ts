/** Keeps each study's view up to date: the summary in `storage.local` that pages and content scripts read. */
import { oneAtATime } from "../../../core/base/async.js";
import { messageOf } from "../../../core/base/errors.js";
import { isSameJson } from "../../../core/base/json.js";
import type { LocalStorage, Platform } from "../../../core/platform/platform.js";
import { VIEW_KEY } from "../../../core/platform/reserved-names.js";
import type { PageView, PageViews } from "../../../core/study/page-view.js";
import type { StudyRecord } from "../../../core/study/record.js";
import { warnOnce, type Log } from "../../base/log.js";
import type { StudyStore } from "../store/study-store.js";
import type { Registry } from "../study/registry.js";

/** Both methods resolve with whether they had to write, and never reject. */
export interface ViewWriter {
  /** Writes the views if they have changed. */
  write(): Promise<boolean>;
  /** Like `write`, but reads the stored views first, in case the add-on has changed or removed them. */
  repair(): Promise<boolean>;
}

/** Whether a view that an earlier run wrote still shows this record. */
function shows(view: PageView | undefined, record: StudyRecord, isStarting: boolean): boolean {
  const info = view?.info;
  if (info?.activeExperimentName !== record.name || info.status !== record.status) return false;
  if (record.status === "ended") return isSameJson(info.ending, record.ending);
  // QA's prefs may hide the stored branch.
  return record.status === "pending" || isStarting || info.variation?.name === record.branch;
}

export function createViewWriter(
  platform: Platform,
  log: Log,
  local: LocalStorage,
  store: Pick<StudyStore, "state">,
  registry: Pick<Registry, "created">,
): ViewWriter {
  const { addonVersion: version, isMainBackground } = platform;
  const warn = warnOnce(log);
  let stored: PageViews | undefined;
  let isKnown = false;

  function currentViews(): PageView[] {
    const earlier =
      stored?.version === version && Array.isArray(stored.studies) ? stored.studies : [];
    return store.state().studies.flatMap((record) => {
      const study = registry.created.get(record.name);
      if (study?.hasStarted()) return study.view();
      // This study hasn't started in this run, but may later. Keep its earlier view if that is still right.
      return earlier.filter((view) => shows(view, record, !!study?.wasSetUp()));
    });
  }

  const update = oneAtATime(async (readsFirst: boolean) => {
    if (!isMainBackground) return false;
    try {
      if (readsFirst || !isKnown) stored = (await local.get([VIEW_KEY]))[VIEW_KEY] as PageViews;
      isKnown = true;
      const views: PageViews = { version, studies: currentViews() };
      if (isSameJson(views, stored ?? { version, studies: [] })) return false;
      await local.set({ [VIEW_KEY]: views }).catch(async (error: unknown) => {
        isKnown = false;
        // Without views, pages ask the background. Outdated views could show them a study that is over.
        await local.remove([VIEW_KEY]);
        throw error;
      });
      stored = views;
    } catch (error) {
      warn(messageOf(error));
    }
    return true;
  });

  return { write: () => update(false), repair: () => update(true) };
}
