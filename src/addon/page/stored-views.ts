/** Reads the views that the background has stored for pages, without waking it. */
import { VIEW_KEY } from "../../core/platform/reserved-names.js";
import type { StudyInfo } from "../../core/study/info.js";
import { infoAt, onlyChanges, type PageView, type PageViews } from "../../core/study/page-view.js";
import { subscribeToStored } from "../base/subscription.js";
import { pagePlatform } from "./page-platform.js";

/** The views that were last read, for a page that is being left and has no time to read them again. */
export let lastViews: PageView[] = [];

/** Whether this is the view of the named study. With no name, every view matches. */
export const isViewOf = ({ info }: PageView, study = info.activeExperimentName): boolean =>
  study === info.activeExperimentName;

/** The views of this version of the add-on. None on a first run, or if they can't be read. */
export async function storedViews(study?: string): Promise<PageView[]> {
  const page = pagePlatform();
  try {
    const { version, studies } = (await page.read([VIEW_KEY]))[VIEW_KEY] as PageViews;
    lastViews = version === page.version() ? studies : [];
    return lastViews.filter((view) => isViewOf(view, study));
  } catch {
    return (lastViews = []);
  }
}

export function subscribeTo(
  currentView: () => Promise<PageView>,
  listener: (info: StudyInfo) => unknown,
): () => void {
  const page = pagePlatform();
  const notify = onlyChanges(listener);
  return subscribeToStored(page, {
    read: currentView,
    watch: (onChange) => page.watch(VIEW_KEY, onChange),
    changesAt: (view) => (view.info.status === "ended" ? undefined : (view.deadline ?? Infinity)),
    notify: (view, now) => notify(infoAt(view, now), view.deadline),
  });
}
