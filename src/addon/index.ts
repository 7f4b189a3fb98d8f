export { connect, type ConnectionTo } from "./page/connect.js";
export { createStudy } from "./api/create-study.js";
export type { Listenable } from "./runtime/events.js";
export type {
  DataPermissions,
  FlushResult,
  SendResult,
  Study,
  StudyConnection,
} from "./api/types.js";
export type { BuiltInEnding, Ending } from "../core/endings.js";
export { StudyError, type ErrorCode } from "../core/errors.js";
export type { EndedInfo, PendingInfo, RunningInfo, StudyInfo } from "../core/info.js";
export type { Attributes, Ping } from "../core/pings.js";
export type { EndingSetup, Plugin, StudySetup, Transport, Variation } from "../core/setup.js";
