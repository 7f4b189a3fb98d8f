/** The page that the browser opens when someone removes the add-on. */
import { oneAtATime } from "../../../core/base/async.js";
import { isWebUrl } from "../../../core/base/url.js";
import type { Platform } from "../../../core/platform/platform.js";
import { MAX_UNINSTALL_URL } from "../../../core/setup/check-setup.js";
import { makeEnding } from "../../../core/study/endings.js";
import { consentingParticipant } from "../../../core/study/record.js";
import { warnOnce, type Log } from "../../base/log.js";
import type { StudyStore } from "../store/study-store.js";
import { mayStillBeCreated, type Registry, type StudySnapshot } from "../study/registry.js";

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

/** Returns the function that sets or clears the URL, as the studies now need it. */
export function createUninstallUrlSync(
  platform: Platform,
  log: Log,
  store: Pick<StudyStore, "state" | "dispatch" | "whenSettled">,
  registry: Pick<Registry, "snapshots" | "uninstallUrl">,
): () => Promise<void> {
  const warn = warnOnce(log);
  /** The URL that this run has set. Firefox forgets it at a restart, so each run sets it once. */
  let lastSet: string | undefined;

  async function setUrl(url: string): Promise<void> {
    if (!platform.setUninstallUrl) return warn("this browser has no uninstall URL");
    if (url !== lastSet) await platform.setUninstallUrl(url);
    lastSet = url;
  }

  const surveyUrl = (): string | undefined =>
    registry
      .snapshots()
      .map((each) => userDisableUrl(each, warn))
      .find(Boolean);

  return oneAtATime(async () => {
    // A survey's URL has the client id, so wait until any withdrawal is known.
    if (surveyUrl()) await store.whenSettled();
    const { ownsUninstallUrl } = store.state();
    const snapshots = registry.snapshots();
    const survey = surveyUrl();
    // The URL from an earlier run may belong to a study that is still to be created, so leave it for now.
    if (!survey && lastSet === undefined && ownsUninstallUrl && snapshots.some(mayStillBeCreated))
      return;
    const url = survey ?? registry.uninstallUrl();
    if (url) {
      if (!ownsUninstallUrl) await store.dispatch({ type: "uninstall-url", isOurs: true });
      await setUrl(url);
    } else if (ownsUninstallUrl) {
      await setUrl("");
      await store.dispatch({ type: "uninstall-url", isOurs: false });
    }
  });
}
