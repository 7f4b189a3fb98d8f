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

/** For each study with the `remote` plug-in, a function that gives its current recipe. */
export const heldRecipes = new WeakMap<StudyHandle, () => Criteria | undefined>();

/** The studies with the `targeting` plug-in. It checks a recipe's criteria too, so `remote` needn't. */
export const studiesWithTargeting = new WeakSet<StudyHandle>();

/**
 * Resolves with the reason why the client is ineligible, if it is. A recipe's criteria replace bundled ones.
 */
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
    // A browser name that the add-on gives replaces both the detected `name` and `brand`.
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
