/** Uninstalls the add-on when its studies are over. */
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";
import { allowsUninstall, sinceEnding } from "../../../core/study/schedule.js";
import { warnOnce, type Log } from "../../base/log.js";
import { mayStillBeCreated, type Registry } from "../study/registry.js";

/** Time for an answer to reach a page, and for the page's next call to come back. */
const PAGE_WAIT = SECOND;

export interface Uninstaller {
  uninstallIfDue(): Promise<void>;
  /**
   * Delays the uninstall by `PAGE_WAIT`, since a page that calls `endStudy` may follow it with another call.
   */
  waitForPage(): void;
}

export function createUninstaller(
  platform: Platform,
  log: Log,
  registry: Pick<Registry, "created" | "group" | "snapshots">,
  checkConsent: () => Promise<void>,
): Uninstaller {
  const warn = warnOnce(log);
  let callersWait = 0;

  function isDue(): boolean {
    const snapshots = registry.snapshots();
    const isWanted = snapshots.some(
      ({ record, settings }) => settings.uninstall && record.status === "ended" && !record.retired,
    );
    const waited = Math.min(
      ...snapshots.map(({ record, studyNow }) => sinceEnding(record, studyNow) ?? Infinity),
    );
    return (
      isWanted &&
      [...registry.created.values()].every((study) => study.isOpen()) &&
      snapshots.every(
        (each) =>
          !mayStillBeCreated(each) &&
          allowsUninstall(
            each.record,
            each.settings,
            each.studyNow,
            each.transports.size ? waited : Infinity,
          ),
      )
    );
  }

  return {
    async uninstallIfDue() {
      if (registry.group?.isRetiring() || !isDue()) return;
      if (!platform.uninstall) return warn("this browser doesn't let an add-on uninstall itself");
      // The caller of endStudy gets its answer first, and a withdrawal may follow it.
      await new Promise<void>((resolve) => platform.timer(resolve, callersWait));
      await checkConsent();
      if (isDue()) await platform.uninstall();
    },

    waitForPage: () => void (callersWait = PAGE_WAIT),
  };
}
