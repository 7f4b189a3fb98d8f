export { belongsToStudy } from "../core/host/names.js";
export type { Ping } from "../core/pings/pings.js";
export type {
  EndingSetup,
  OwnSetup,
  Plugin,
  StudiesSetup,
  StudySetup,
  Transport,
} from "../core/setup/setup.js";
export { createStudies } from "./api/create-studies.js";
export { createStudy } from "./api/create-study.js";
export type { Studies, Study } from "./api/types.js";
export type { Listenable } from "./base/events.js";
export * from "./page/index.js";
