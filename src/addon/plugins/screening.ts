/** Decides eligibility for the targeting and remote plug-ins, whichever of them a study has. */
import { whyExcluded, type Section } from "../../core/targeting/audience.js";
import type { Environment } from "../../core/targeting/environment.js";
import { isInSample, sampleInput, type Sample } from "../../core/targeting/sample.js";
import { getEnvironment } from "../browser/environment.js";
import type { StudyHandle } from "../runtime/study/handle.js";

export interface TargetingOptions {
  /** A client is eligible if any section applies. Default: everyone. */
  readonly appliesTo?: readonly Section[];
  readonly sample?: Sample;
  /** What the add-on knows better than the browser, such as the region. */
  readonly environment?:
    Partial<Environment> | (() => Partial<Environment> | Promise<Partial<Environment>>);
}

/** The studies that have the targeting plug-in, which then screens for the recipe too. */
export const targeted = new WeakSet<StudyHandle>();

/** Resolves with the reason why the client is ineligible, if it is. A recipe's criteria come first. */
export async function screen(
  study: StudyHandle,
  bundled: TargetingOptions = {},
): Promise<string | undefined> {
  const { appliesTo = bundled.appliesTo, sample = bundled.sample } = study.rules().audience ?? {};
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
