export { StudyError, type ErrorCode } from "../core/base/errors.js";
export { belongsToStudy } from "../core/host/names.js";
export type { Attributes, Properties } from "../core/pings/ping-data.js";
export type { Ping } from "../core/pings/pings.js";
export type {
  EndingSetup,
  OwnSetup,
  Plugin,
  StudiesSetup,
  StudySetup,
  Transport,
  Variation,
} from "../core/setup/setup.js";
export type { DataPermissions } from "../core/study/consent.js";
export type { BuiltInEnding, Ending } from "../core/study/endings.js";
export type { EndedInfo, PendingInfo, RunningInfo, StudyInfo } from "../core/study/info.js";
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
export type { Listenable } from "./base/events.js";
export { connect, connectStudies, type ConnectionTo } from "./page/connect.js";
