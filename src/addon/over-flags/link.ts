/** What `createFlags` hands to the studies. */
import { StudyError } from "../../core/base/errors.js";
import { fields } from "../../core/base/shape.js";
import type { FlagsSetup } from "../../core/flags/setup.js";
import { checkAgainstDefaults, checkBranchFlags } from "../../core/setup/branch-flags.js";
import { ADMISSION } from "../../core/setup/entry.js";
import type { OwnSetup, StudySetup } from "../../core/setup/setup.js";
import type { FlagsLink } from "../api/link.js";
import type { FlagsRuntime } from "../flags/runtime.js";
import { definePlugin } from "../plugins/plugin.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Install } from "../runtime/study/handle.js";
import { createFollower, type Follower } from "./follower.js";
import type { Steering } from "./steering.js";

const checkFor =
  (defaults: FlagsSetup["defaults"]) =>
  ({ percent, when, weightedVariations }: OwnSetup, path: string): void => {
    fields(ADMISSION)({ percent, when }, path);
    checkBranchFlags(weightedVariations, `${path}.weightedVariations`);
    checkAgainstDefaults(weightedVariations, defaults, `${path}.weightedVariations`);
  };

/** First, so that the add-on's own plug-ins amend what the config has given. */
const withPlugin = (setup: StudySetup, install: Install): StudySetup => ({
  ...setup,
  plugins: [definePlugin(install), ...(setup.plugins ?? [])],
});

export interface BackgroundLink extends FlagsLink {
  /** For the inspector. Undefined unless a study has the flags. */
  steering(): Steering | undefined;
}

export function linkInBackground(flags: FlagsRuntime): BackgroundLink {
  let follower: Follower | undefined;

  function followerOf(runtime: Runtime, name = ""): Follower {
    follower ??= createFollower(flags, runtime);
    if (!follower.steering.whole.has(name)) flags.follow(follower);
    return follower;
  }

  return {
    check: checkFor(flags.defaults),
    join: (runtime, setup) =>
      withPlugin(setup, followerOf(runtime, setup.activeExperimentName).install),
    host: (runtime, host) => followerOf(runtime).host(host),
    steering: () => follower?.steering,
  };
}

/** A page may import the module that creates the studies. It has no config, so it must not run them. */
export function linkInPage(defaults: FlagsSetup["defaults"]): FlagsLink {
  const mend = "studies with flags run in the background: use connect or connectStudies here";
  const refuse = (): Promise<never> => Promise.reject(new StudyError("not-allowed", mend));
  return {
    check: checkFor(defaults),
    join: (_, setup) => withPlugin(setup, () => ({ opened: refuse })),
    host: () => ({ list: refuse }),
  };
}
