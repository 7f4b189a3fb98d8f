export { createStudies } from "./api/create-studies.js";
export { createStudy } from "./api/create-study.js";
export type {
  FlushResult,
  SendResult,
  Studies,
  StudiesConnection,
  StudiesPermissions,
  Study,
  StudyConnection,
} from "./api/types.js";
export { connect, connectStudies, type ConnectionTo } from "./page/connect.js";
export type { Listenable } from "./runtime/events.js";
export type { DataPermissions } from "../core/consent.js";
export type { BuiltInEnding, Ending } from "../core/endings.js";
export { StudyError, type ErrorCode } from "../core/errors.js";
export type { EndedInfo, PendingInfo, RunningInfo, StudyInfo } from "../core/info.js";
export { belongsToStudy } from "../core/names.js";
export type { Attributes, Properties } from "../core/ping-data.js";
export type { Ping } from "../core/pings.js";
export type {
  EndingSetup,
  OwnSetup,
  Plugin,
  StudiesSetup,
  StudySetup,
  Transport,
  Variation,
} from "../core/setup.js";
