/** Answers from what the background has stored, without waking it. */
import { VIEW_KEY } from "../../core/platform/reserved-names.js";
import type { StudyInfo } from "../../core/study/info.js";
import { infoAt, onlyChanges, type PageView, type PageViews } from "../../core/study/page-view.js";
import { subscribeToStored } from "../base/subscription.js";
import { pagePlatform } from "./page-platform.js";

/** For a page that is leaving, which has no time to read them. */
export let lastViews: PageView[] = [];

/** Whether a call that names this study, or none, may mean this view's. */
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
