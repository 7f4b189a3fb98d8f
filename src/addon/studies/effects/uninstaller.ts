/** Sets the add-on's uninstall URL, and uninstalls the add-on when its studies are over. */
import { oneAtATime } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import { isWebUrl } from "../../../core/base/url.js";
import type { Platform } from "../../../core/platform/platform.js";
import { MAX_UNINSTALL_URL } from "../../../core/setup/check-setup.js";
import { makeEnding } from "../../../core/study/endings.js";
import { consentingParticipant } from "../../../core/study/record.js";
import { allowsUninstall, sinceEnding } from "../../../core/study/schedule.js";
import { warnOnce, type Log } from "../../base/log.js";
import type { StudyStore } from "../store/study-store.js";
import type { Registry, StudySnapshot } from "../study/registry.js";

/** Time for an answer to reach a page, and for the page's next call to come back. */
const PAGE_WAIT = SECOND;

export interface Uninstaller {
  showUrl(): Promise<void>;
  uninstallIfDue(): Promise<void>;
  /**
   * Delays the uninstall by `PAGE_WAIT`, since a page that calls `endStudy` may follow it with another call.
   */
  waitForPage(): void;
}

/** The URL of the survey for people who remove the add-on while this study runs. */
function userDisableUrl(
  { record, settings }: StudySnapshot,
  warn: (message: string) => void,
): string | undefined {
  const ending = settings.endings["user-disable"];
  if (record.status !== "running" || !ending) return undefined;
  const { urls } = makeEnding("user-disable", consentingParticipant(record, settings), settings);
  const index = urls.findIndex(isWebUrl);
  const url = urls[index];
  if (!url || url.length <= MAX_UNINSTALL_URL) return url;
  const plain = ending.baseUrls?.[index] ?? url;
  const fits = plain.length <= MAX_UNINSTALL_URL;
  warn(
    `the user-disable URL passes the limit of ${MAX_UNINSTALL_URL} characters, so it ${fits ? "has no query arguments" : "isn't used"}`,
  );
  return fits ? plain : undefined;
}

/** A running study that the background may yet create. */
const mayStillBeCreated = ({ record, settings, awaitsSetup }: StudySnapshot): boolean =>
  awaitsSetup && !settings.isPresent && record.status === "running";

export function createUninstaller(
  platform: Platform,
  log: Log,
  store: Pick<StudyStore, "state" | "dispatch" | "whenSettled">,
  registry: Pick<Registry, "created" | "group" | "snapshots" | "uninstallUrl">,
  checkConsent: () => Promise<void>,
): Uninstaller {
  const warn = warnOnce(log);
  /** The URL that this run has set. Firefox forgets it at a restart, so each run sets it once. */
  let shown: string | undefined;
  let callersWait = 0;

  async function setUrl(url: string): Promise<void> {
    if (!platform.setUninstallUrl) return warn("this browser has no uninstall URL");
    if (url !== shown) await platform.setUninstallUrl(url);
    shown = url;
  }

  const surveyUrl = (): string | undefined =>
    registry
      .snapshots()
      .map((each) => userDisableUrl(each, warn))
      .find(Boolean);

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
    showUrl: oneAtATime(async () => {
      // A survey's URL has the client id, so wait until any withdrawal is known.
      if (surveyUrl()) await store.whenSettled();
      const { ownsUninstallUrl } = store.state();
      const snapshots = registry.snapshots();
      const survey = surveyUrl();
      // The URL from an earlier run may belong to a study that is still to be created, so leave it for now.
      if (!survey && shown === undefined && ownsUninstallUrl && snapshots.some(mayStillBeCreated))
        return;
      const url = survey ?? registry.uninstallUrl();
      if (url) {
        if (!ownsUninstallUrl) await store.dispatch({ type: "uninstall-url", isOurs: true });
        await setUrl(url);
      } else if (ownsUninstallUrl) {
        await setUrl("");
        await store.dispatch({ type: "uninstall-url", isOurs: false });
      }
    }),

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
