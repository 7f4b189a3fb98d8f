import { fields, string, type Check } from "../../core/base/validate.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { checkAudience } from "../../core/shield/audience.js";
import { checkSample } from "../../core/shield/sample.js";
import { definePlugin } from "../studies/study/define-plugin.js";
import { studiesWithTargeting, whyIneligible, type TargetingOptions } from "./eligibility.js";

/** Admits only an audience, a sample of clients, or a sample of an audience. */
export function targeting(options: TargetingOptions): Plugin {
  const values = fields({
    locale: string,
    region: string,
    channel: string,
    distribution: string,
    experiment: string,
    name: string,
    version: string,
  });
  const environment: Check = (value, path) => typeof value === "function" || values(value, path);
  fields({ appliesTo: checkAudience, sample: checkSample, environment })(options, "targeting");
  return definePlugin((study) => {
    studiesWithTargeting.add(study);
    return { screen: () => whyIneligible(study, options) };
  });
}
