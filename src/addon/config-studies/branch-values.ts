/**
 * The values that the participant's branches give to flags, worked out from the records. The flags' view
 * has a copy, which stands in while the records can't be read.
 */
import { waitAtMost } from "../../core/base/async.js";
import { union } from "../../core/base/lists.js";
import { SECOND } from "../../core/base/time.js";
import { studiesToRevoke } from "../../core/config-studies/admission.js";
import { flagsSetBy, forcedAt, type SyncInputs } from "../../core/config-studies/sync-inputs.js";
import type { Choice, FlagsView } from "../../core/flags/decide-value.js";
import type { ChoicesByFlag } from "../../core/flags/evaluate-config.js";
import type { LocalStorage, Platform } from "../../core/platform/platform.js";
import { FLAGS_VIEW_KEY } from "../../core/platform/reserved-names.js";
import { endingDue } from "../../core/study/schedule.js";
import type { AttachedStudies } from "../flags/attached-studies.js";
import type { CreatedStudy } from "../studies/study/study-instance.js";
import type { FlagsForStudies } from "./flags-for-studies.js";

/** A little longer than storage's time limit, and shorter than a page waits for its answer. */
const LOADING_WAIT = 8.2 * SECOND;

/** The value that a branch gives to each flag, by the flag's name. */
type Branches = ReadonlyMap<string, Choice>;

export interface BranchValues extends Pick<AttachedStudies, "whenLoaded" | "addBranches"> {
  /** Makes the next `whenLoaded` open the studies again. Call it when a study has been added. */
  forgetLoading(): void;
  /** Publishes the flags if a branch has begun or ended. Resolves once pages can see that. */
  publishIfChanged(): Promise<unknown> | undefined;
}

/**
 * @param hasReadStudies Whether this run has read the records, and created the whole studies among them.
 */
export function createBranchValues(
  platform: Platform,
  local: LocalStorage,
  flags: Pick<FlagsForStudies, "defaults" | "publish">,
  inputs: SyncInputs,
  studiesOverFlags: () => CreatedStudy[],
  openRunning: () => Promise<void>,
  hasReadStudies: () => boolean,
): BranchValues {
  let loading: Promise<unknown> | undefined;
  let hasLoaded = false;
  /** The branches in the pages' stored view. They are used for as long as this run can't read the studies. */
  let inStoredView: Branches | undefined;
  /** The branches that were last published, as JSON. Undefined after a failure. */
  let published: string | undefined = "[]";
  let publishing: Promise<unknown> | undefined;

  /** A study that is due to end sets no flags, even before its ending is stored. */
  function currentBranches(): Branches {
    const branches = new Map<string, Choice>();
    const revoked = studiesToRevoke(inputs);
    for (const study of studiesOverFlags()) {
      const { name } = study;
      if (study.record().status !== "running" || revoked.includes(name)) continue;
      if (study.consent() === "withdraw") continue;
      if (endingDue(study.record(), study.settings(), study.studyNow())) continue;
      const { info, deadline, clockLag = 0 } = study.view();
      // With `until`, a page drops the value at the deadline, or when a forced rule begins, without the
      // background.
      const end = Math.min((deadline ?? Infinity) + clockLag, forcedAt(inputs, name));
      const until = end < Infinity ? end : undefined;
      for (const flag of flagsSetBy(inputs, name)) {
        const value = info.variation?.flags?.[flag];
        if (value !== undefined && Object.hasOwn(flags.defaults, flag))
          branches.set(flag, { value, reason: "study", study: name, until });
      }
    }
    return branches;
  }

  async function readStoredView(): Promise<Branches> {
    const view = JSON.parse(
      (await local.get([FLAGS_VIEW_KEY]))[FLAGS_VIEW_KEY] as string,
    ) as FlagsView;
    const all = view.flags.flatMap(([flag, choices]) =>
      choices.map((each) => [flag, each] as const),
    );
    return new Map(all.filter(([, { study }]) => study && view.version === platform.addonVersion));
  }

  return {
    async whenLoaded() {
      if (platform.isMainBackground) {
        // A failure isn't logged here: the studies' own setup reports it.
        await (loading ??= waitAtMost(platform, LOADING_WAIT, openRunning()).catch(
          () => undefined,
        ));
      }
      if (!hasReadStudies()) inStoredView = await readStoredView().catch(() => undefined);
      hasLoaded = platform.isMainBackground;
    },
    forgetLoading: () => void (loading = undefined),
    addBranches: (rules) =>
      withBranches(rules, inStoredView && !hasReadStudies() ? inStoredView : currentBranches()),
    publishIfChanged() {
      if (!hasLoaded) return undefined;
      const current = JSON.stringify(
        [...currentBranches()].map(([flag, { study, until }]) => [flag, study, until]),
      );
      if (current !== published) {
        published = current;
        publishing = flags.publish().then((isStored) => {
          if (!isStored) published = undefined;
        });
      }
      return publishing;
    },
  };
}

/** A forced rule goes before a branch, and a branch before every other rule. */
function withBranches(rules: ChoicesByFlag, branches: Branches): ChoicesByFlag {
  function get(flag: string): Choice[] {
    const [choices, branch] = [rules.get(flag), branches.get(flag)];
    if (!branch) return choices;
    const forced = choices.filter(({ reason }) => reason === "forced");
    return [...forced, branch, ...choices.slice(forced.length)];
  }
  const names = (): string[] =>
    union(
      rules.all().map(([flag]) => flag),
      [...branches.keys()],
    );
  return { get, all: () => names().map((flag) => [flag, get(flag)]) };
}
