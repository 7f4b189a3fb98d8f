/** `webext-study/targeting` */
export type { Environment } from "../../core/base/environment.js";
export { compareVersions } from "../../core/base/versions.js";
export type { Application, Place, Section } from "../../core/shield/audience.js";
export type { Sample } from "../../core/shield/sample.js";
export {
  selectEngines,
  type Engine,
  type EngineSelection,
  type SearchConfig,
} from "../../core/shield/search-engines.js";
export { getEnvironment } from "../browser/read-environment.js";
export type { TargetingOptions } from "../shield/eligibility.js";
export { targeting } from "../shield/targeting-plugin.js";
