import { fields, string, type Check } from "../../core/base/shape.js";
import type { Plugin } from "../../core/setup/setup.js";
import { checkAudience } from "../../core/targeting/audience.js";
import { checkSample } from "../../core/targeting/sample.js";
import { definePlugin } from "./plugin.js";
import { screen, targeted, type TargetingOptions } from "./screening.js";

export type { Application, Place, Section } from "../../core/targeting/audience.js";
export type { Environment } from "../../core/targeting/environment.js";
export type { Sample } from "../../core/targeting/sample.js";
export {
  selectEngines,
  type Engine,
  type EngineSelection,
  type SearchConfig,
} from "../../core/targeting/search-engines.js";
export { compareVersions } from "../../core/targeting/versions.js";
export { getEnvironment } from "../browser/environment.js";
export type { TargetingOptions };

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
    targeted.add(study);
    return { screen: () => screen(study, options) };
  });
}
