/** Answers from what the background has stored, without waking it. */
import type { StudyInfo } from "../../core/study/info.js";
import type { PageView, PageViews } from "../../core/study/view.js";
import { infoAt, onlyChanges } from "../../core/study/view.js";
import { pagePlatform } from "./platform.js";

/** Not every page hears of a change, and timers stand still while a machine sleeps. */
const LOOK_EVERY = 50_000;
/** Each look for a study that the add-on never creates would wake its background. */
const LOOKS_IN_VAIN = 4;

/** For a page that is leaving, which has no time to read them. */
export let lastViews: PageView[] = [];

/** Whether a call that names this study, or none, may mean this view's. */
export const isViewOf = ({ info }: PageView, study = info.activeExperimentName): boolean =>
  study === info.activeExperimentName;

/** The views of this version of the add-on. None on a first run, or if they can't be read. */
export async function storedViews(study?: string): Promise<PageView[]> {
  const page = pagePlatform();
  try {
    const { version, studies } = (await page.readViews()) as PageViews;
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
  let view: PageView | undefined;
  let cancelTimer: (() => void) | undefined;
  let turn = 0;

  async function look(): Promise<void> {
    const mine = ++turn;
    // With no answer, the last view holds, and its deadline still passes.
    const latest = await currentView().catch(() => view);
    if (mine !== turn) return;
    view = latest;
    const now = page.now();
    const left = (view?.deadline ?? Infinity) - now;
    cancelTimer?.();
    if (view ? view.info.status !== "ended" : mine < LOOKS_IN_VAIN)
      cancelTimer = page.timer(
        () => void look(),
        left > 0 && left < LOOK_EVERY ? left : LOOK_EVERY,
      );
    if (view) tell(infoAt(view, now), view.deadline);
  }

  const stopWatching = page.watchViews(() => void look());
  void look();
  return () => {
    turn++;
    cancelTimer?.();
    stopWatching();
  };
}
