/** `webext-study` */
export { belongsToStudy } from "../../core/platform/reserved-names.js";
export type { Ping } from "../../core/pings/pings.js";
export type {
  EndingSetup,
  OwnSetup,
  Plugin,
  StudiesSetup,
  StudySetup,
  Transport,
} from "../../core/setup/study-setup.js";
export { createStudies } from "../studies/api/create-studies.js";
export { createStudy } from "../studies/api/create-study.js";
export type { Studies, Study } from "../studies/api/public-types.js";
export type { Listenable } from "../base/events.js";
export * from "./page.js";
