/** Decides eligibility for the targeting and remote plug-ins, whichever of them a study has. */
import type { Environment } from "../../core/base/environment.js";
import { whyExcluded, type Section } from "../../core/shield/audience.js";
import { isInSample, sampleInput, type Sample } from "../../core/shield/sample.js";
import { getEnvironment } from "../browser/read-environment.js";
import type { StudyHandle } from "../studies/study/define-study.js";

export interface TargetingOptions {
  /** A client is eligible if any section applies. Default: everyone. */
  readonly appliesTo?: readonly Section[];
  readonly sample?: Sample;
  /** What the add-on knows better than the browser, such as the region. */
  readonly environment?:
    Partial<Environment> | (() => Partial<Environment> | Promise<Partial<Environment>>);
}

type Criteria = Pick<TargetingOptions, "appliesTo" | "sample">;

/** For each study that has a recipe plug-in, what gives the recipe that it holds. */
export const heldRecipes = new WeakMap<StudyHandle, () => Criteria | undefined>();

/** The studies that have the targeting plug-in, which then screens for the recipe too. */
export const studiesWithTargeting = new WeakSet<StudyHandle>();

/** Resolves with the reason why the client is ineligible, if it is. A recipe's criteria come first. */
export async function whyIneligible(
  study: StudyHandle,
  bundled: TargetingOptions = {},
): Promise<string | undefined> {
  const recipe = heldRecipes.get(study)?.();
  const appliesTo = recipe?.appliesTo ?? bundled.appliesTo;
  const sample = recipe?.sample ?? bundled.sample;
  if (appliesTo) {
    const given = bundled.environment;
    const known = Object.entries(
      (typeof given === "function" ? await given() : given) ?? {},
    ).filter(([, value]) => value != null);
    const own: Partial<Environment> = Object.fromEntries(known);
    // The add-on's own name for the browser replaces both of ours.
    const environment = {
      ...(await getEnvironment()),
      ...(own.name && { brand: own.name }),
      ...own,
    };
    const reason = whyExcluded(appliesTo, environment);
    if (reason) return reason;
  }
  if (!sample) return undefined;
  const digest = await study.platform.sha256(sampleInput(study.installId(), sample));
  return isInSample(sample, digest) ? undefined : "sample";
}
