/** Answers from what the background has stored, without waking it. */
import { VIEW_KEY } from "../../core/host/names.js";
import type { StudyInfo } from "../../core/study/info.js";
import type { PageView, PageViews } from "../../core/study/view.js";
import { infoAt, onlyChanges } from "../../core/study/view.js";
import { follow } from "../base/follow.js";
import { pagePlatform } from "./platform.js";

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
  const tell = onlyChanges(listener);
  return follow(page, {
    read: currentView,
    watch: (look) => page.watch(VIEW_KEY, look),
    changesAt: (view) => (view.info.status === "ended" ? undefined : (view.deadline ?? Infinity)),
    tell: (view, now) => tell(infoAt(view, now), view.deadline),
  });
}
