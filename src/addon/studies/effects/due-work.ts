/** Brings the browser and the server in line with what is stored. Each step is safe to run again. */
import { heartbeatDue } from "../../../core/study/schedule.js";
import type { StudyStore } from "../store/study-store.js";
import type { Registry, StudySnapshot } from "../study/registry.js";
import type { Uploader } from "../upload/uploader.js";
import type { Scheduler } from "./scheduler.js";
import type { Uninstaller } from "./uninstaller.js";

const isHeartbeatDue = ({ record, settings, studyNow }: StudySnapshot): boolean =>
  heartbeatDue(record, settings, studyNow) !== undefined;

/**
 * Returns a function that runs endings, uploads and the uninstall, and then sets the alarm. It never rejects.
 */
export function createDueWork(
  store: Pick<StudyStore, "dispatch" | "whenLoaded" | "isClosed" | "needsRetry">,
  registry: Pick<Registry, "created">,
  uploader: Pick<Uploader, "upload">,
  uninstaller: Pick<Uninstaller, "uninstallIfDue">,
  syncUninstallUrl: () => Promise<void>,
  scheduler: Pick<Scheduler, "attempt" | "retry" | "reset">,
  snapshots: () => StudySnapshot[],
): () => Promise<void> {
  const { attempt } = scheduler;

  return async () => {
    if (store.isClosed()) return;
    await syncUninstallUrl();
    if (snapshots().some(isHeartbeatDue)) {
      await store.whenLoaded();
      // If a heartbeat can't be queued, the store has logged why.
      await store.dispatch({ type: "heartbeat" }).catch(() => undefined);
    }
    await Promise.all(
      snapshots().map(async ({ settings: { name }, awaitsSetup }) => {
        const study = registry.created.get(name);
        if (study && !awaitsSetup) await attempt(study.applyStatus());
        await attempt(uploader.upload(name));
      }),
    );
    await attempt(uninstaller.uninstallIfDue());
    if (store.isClosed()) return;
    if (store.needsRetry()) scheduler.retry();
    else scheduler.reset();
  };
}
