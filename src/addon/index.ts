export { connect, type ConnectionTo } from "./connect.js";
export { createStudy } from "./create-study.js";
export type { Listenable } from "./events.js";
export type { DataPermissions, FlushResult, SendResult, Study, StudyConnection } from "./study.js";
export type { BuiltInEnding, Ending } from "../core/endings.js";
export { StudyError, type ErrorCode } from "../core/errors.js";
export type { EndedInfo, PendingInfo, RunningInfo, StudyInfo } from "../core/info.js";
export type { Attributes, Ping } from "../core/pings.js";
export type { EndingSetup, Plugin, StudySetup, Transport, Variation } from "../core/setup.js";
