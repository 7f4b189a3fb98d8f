/** A `browser.normandyAddonStudy` for browsers that have none. */
import type { Platform } from "../../../core/platform/platform.js";
import { findBridge } from "../../browser/extension-api.js";
import { currentBackground } from "../../studies/api/background.js";
import type { Facade } from "./background-members.js";

export interface NormandyMembers {
  getStudy(): Promise<object | null>;
  unenroll(reason: string): Promise<void>;
  getClientMetadata(): Promise<Record<"updateChannel" | "fxVersion" | "clientID", string>>;
}

const dateOf = (time: number | null): string | null =>
  time === null ? null : new Date(time).toISOString();

async function storedClientId(): Promise<string> {
  const { store, grants } = currentBackground().runtime;
  await grants.read();
  // A new client id is final only once it is stored.
  await store.dispatch({ type: "tick" });
  return store.state().clientId;
}

/**
 * These describe the study of `browser.study.setup`. Without one, Normandy's own study, if the bridge
 * finds it.
 */
export function normandyMembers(
  platform: Platform,
  { current, allowEnding }: Facade,
  onUnenroll: (reason: string) => Promise<unknown>,
): NormandyMembers {
  const bridge = findBridge();
  const { addonId, addonVersion } = platform;
  let hasFired = false;
  bridge?.onChange.addListener(async () => {
    const reason = (await bridge.getNormandyStudy())?.reason;
    // If `browser.study` has a study, that study's ending fires `onUnenroll`.
    if (current() || !reason || hasFired) return;
    hasFired = true;
    await onUnenroll(reason);
  });

  return {
    async getStudy() {
      const running = current();
      if (!running) {
        const study = await bridge?.getNormandyStudy();
        if (!study) return null;
        const { slug, branch, active, studyStartDate, studyEndDate } = study;
        return {
          slug,
          branch,
          active,
          addonId,
          addonVersion,
          studyStartDate: dateOf(studyStartDate),
          studyEndDate: dateOf(studyEndDate),
        };
      }
      const { variation, status, firstRunTimestamp, activeExperimentName } =
        await running.study.getStudyInfo();
      const record = running.handle.record();
      return (
        variation && {
          slug: activeExperimentName,
          branch: variation.name,
          active: status === "running",
          addonId,
          addonVersion,
          studyStartDate: dateOf(firstRunTimestamp),
          studyEndDate: dateOf(record.status === "ended" ? record.endedAt : null),
        }
      );
    },
    async unenroll(reason) {
      const running = current();
      if (running) {
        allowEnding(reason);
        await running.study.endStudy(reason);
      } else if (!(await bridge?.getNormandyStudy())) {
        throw new Error("endStudy: there is no study to end");
      }
      await bridge?.endNormandyStudy(reason);
    },
    async getClientMetadata() {
      const environment = await bridge?.getEnvironment();
      return {
        updateChannel: environment?.channel ?? "unknown",
        fxVersion: environment?.version ?? platform.browserVersion(),
        clientID: current()?.handle.record().clientId || (await storedClientId()),
      };
    },
  };
}
