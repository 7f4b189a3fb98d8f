import type { NormandyStudy } from "../core/platform/bridge-api.js";
import { load, type NormandyRecord } from "./modules.js";

export interface Normandy {
  getStudy(): Promise<NormandyStudy | null>;
  endStudy(reason: string): Promise<void>;
  stop(): void;
}

/** Normandy uninstalls the add-on once `onUnenrol` resolves. */
export function followNormandy(addonId: string, onUnenrol: () => Promise<void>): Normandy {
  let studies: ReturnType<typeof load<"AddonStudies">> | undefined;
  let reason: string | null = null;
  function listener(why: string): Promise<void> {
    reason = why;
    return onUnenrol();
  }
  try {
    studies = load("AddonStudies");
    studies.addUnenrollListener(addonId, listener);
  } catch {
    // This build has no Normandy.
  }

  async function find(): Promise<NormandyRecord | undefined> {
    const own = ((await studies?.getAll()) ?? []).filter((study) => study.addonId === addonId);
    return own.find((study) => study.active) ?? own.at(-1);
  }

  return {
    async getStudy() {
      const study = await find();
      if (!study) return null;
      return {
        slug: study.slug,
        branch: study.branch === studies?.NO_BRANCHES_MARKER ? null : study.branch,
        active: study.active,
        studyStartDate: +study.studyStartDate,
        studyEndDate: study.studyEndDate && +study.studyEndDate,
        reason,
      };
    },
    async endStudy(why) {
      const study = await find();
      if (study?.active) await studies?.markAsEnded(study, why);
    },
    stop: () => studies?.removeUnenrollListener(addonId, listener),
  };
}
