/** What `createFlags` hands to the studies. */
import { StudyError } from "../../core/base/errors.js";
import { fields } from "../../core/base/validate.js";
import { checkAgainstDefaults, checkBranchFlags } from "../../core/config-studies/branch-flags.js";
import { ADMISSION_CHECKS } from "../../core/config-studies/config-entry.js";
import type { SyncInputs } from "../../core/config-studies/sync-inputs.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import type { OwnSetup, StudySetup } from "../../core/setup/study-setup.js";
import type { FlagsLink, StudiesForFlags } from "../studies/api/flags-link.js";
import { definePlugin } from "../studies/study/define-plugin.js";
import type { InstallPlugin } from "../studies/study/define-study.js";
import type { FlagsForStudies } from "./flags-for-studies.js";
import { syncStudiesWithConfig, type ConfigSync } from "./sync-with-config.js";

const checkFor =
  (defaults: FlagsSetup["defaults"]) =>
  ({ percent, when, weightedVariations }: OwnSetup, path: string): void => {
    fields(ADMISSION_CHECKS)({ percent, when }, path);
    checkBranchFlags(weightedVariations, `${path}.weightedVariations`);
    checkAgainstDefaults(weightedVariations, defaults, `${path}.weightedVariations`);
  };

/** Puts the config's plug-in first, so that the add-on's own plug-ins amend what the config has given. */
const withPlugin = (setup: StudySetup, install: InstallPlugin): StudySetup => ({
  ...setup,
  plugins: [definePlugin(install), ...(setup.plugins ?? [])],
});

export interface BackgroundLink extends FlagsLink {
  /** For the inspector. Undefined until a study has been created with these flags. */
  inputs(): SyncInputs | undefined;
}

export function linkInBackground(flags: FlagsForStudies): BackgroundLink {
  let sync: ConfigSync | undefined;

  /** @param name The study that is being added, if it is a single one. */
  function syncFor(studies: StudiesForFlags, name = ""): ConfigSync {
    sync ??= syncStudiesWithConfig(flags, studies);
    if (!sync.inputs.whole.has(name)) flags.attach(sync.attached);
    return sync;
  }

  return {
    check: checkFor(flags.defaults),
    addStudy: (studies, setup) =>
      withPlugin(setup, syncFor(studies, setup.activeExperimentName).install),
    addGroup: (studies, group) => syncFor(studies).addGroup(group),
    inputs: () => sync?.inputs,
  };
}

/** A page may import the module that creates the studies. It has no config, so it must not run them. */
export function linkInPage(defaults: FlagsSetup["defaults"]): FlagsLink {
  const advice = "studies with flags run in the background: use connect or connectStudies here";
  const refuse = (): Promise<never> => Promise.reject(new StudyError("not-allowed", advice));
  return {
    check: checkFor(defaults),
    addStudy: (_, setup) => withPlugin(setup, () => ({ onOpen: refuse })),
    addGroup: () => ({ list: refuse }),
  };
}
