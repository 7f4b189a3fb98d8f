/** Answers from what the background has stored, without waking it. */
import type { StudyInfo } from "../../core/study/info.js";
import type { PageView, PageViews } from "../../core/study/view.js";
import { infoAt, onlyChanges } from "../../core/study/view.js";
import { pagePlatform } from "./platform.js";

/** The views of this version of the add-on. None on a first run, or if they can't be read. */
export async function storedViews(study?: string): Promise<PageView[]> {
  const page = pagePlatform();
  try {
    const { version, studies } = (await page.readViews()) as PageViews;
    if (version !== page.version()) return [];
    return studies.filter(
      ({ info }) => (study ?? info.activeExperimentName) === info.activeExperimentName,
    );
  } catch {
    return [];
  }
}

export function subscribeTo(
  currentView: () => Promise<PageView>,
  listener: (info: StudyInfo) => unknown,
): () => void {
  const page = pagePlatform();
  const tell = onlyChanges(listener);
  let cancelTimer: (() => void) | undefined;
  let turn = 0;

  function show(view: PageView): void {
    const info = infoAt(view, page.now());
    cancelTimer?.();
    if (info.status === "running" && view.deadline !== null) {
      // A minute at most, since timers stand still while a machine sleeps.
      cancelTimer = page.timer(() => show(view), Math.min(view.deadline - page.now(), 60_000));
    }
    tell(info, view.deadline);
  }

  async function look(): Promise<void> {
    const mine = ++turn;
    // If the background doesn't answer now, its next write is heard all the same.
    const view = await currentView().catch(() => undefined);
    if (view && mine === turn) show(view);
  }

  const stopWatching = page.watchViews(() => void look());
  void look();
  return () => {
    turn++;
    cancelTimer?.();
    stopWatching();
  };
}
