/** Keeps the pages' views in `storage.local` in line with the record. */
import { messageOf } from "../../core/errors.js";
import { viewOf } from "../../core/info.js";
import { isSameJson } from "../../core/json.js";
import { VIEW_KEY } from "../../core/names.js";
import type { LocalStorage, Platform } from "../../core/platform.js";
import type { State } from "../../core/state.js";
import { once } from "../../core/turns.js";
import type { PageView, PageViews } from "../../core/view.js";
import { warnOnce, type Log } from "./log.js";
import type { Roster } from "./roster.js";

/** Returns the function that writes the views if they have changed. It never rejects. */
export function viewWriter(
  { addonVersion: version }: Platform,
  local: LocalStorage,
  roster: Roster,
  log: Log,
): (state: State) => Promise<void> {
  const warn = warnOnce(log);
  let stored: PageViews | undefined;
  const read = once(async () => {
    stored = (await local.get([VIEW_KEY]))[VIEW_KEY] as PageViews | undefined;
  });

  function viewsOf(state: State): PageView[] {
    const earlier =
      stored?.version === version && Array.isArray(stored.studies) ? stored.studies : [];
    return state.studies.flatMap((record) => {
      const { name } = record;
      const run = roster.created.get(name);
      if (run?.hasStarted()) return viewOf(record, run.study.rules());
      // The background may create this study later, and its view stands unless the record moved on.
      return earlier.filter(
        (view) => view?.info?.activeExperimentName === name && view.info.status === record.status,
      );
    });
  }

  return async (state) => {
    try {
      await read();
      const views: PageViews = { version, studies: viewsOf(state) };
      if (isSameJson(views, stored ?? { version, studies: [] })) return;
      await local.set({ [VIEW_KEY]: views }).catch(async (error: unknown) => {
        // With none, pages ask the background. An old one would show them a study that is over.
        await local.remove([VIEW_KEY]);
        throw error;
      });
      stored = views;
    } catch (error) {
      warn(messageOf(error));
    }
  };
}
