/** All that a popup, a page or a content script needs, and none of the background's runtime. */
export { StudyError, type ErrorCode } from "../../core/base/errors.js";
export type { Explanation } from "../../core/flags/decision.js";
export type { Flags, FlagValues, RefreshResult } from "../../core/flags/setup.js";
export type { Attributes, Properties } from "../../core/pings/ping-data.js";
export type { Variation } from "../../core/setup/setup.js";
export type { DataPermissions } from "../../core/study/consent.js";
export type { BuiltInEnding, Ending } from "../../core/study/endings.js";
export type { EndedInfo, PendingInfo, RunningInfo, StudyInfo } from "../../core/study/info.js";
export type {
  FlushResult,
  SendResult,
  StudiesConnection,
  StudiesPermissions,
  StudyConnection,
} from "../api/types.js";
export { connectFlags } from "./connect-flags.js";
export { connect, connectStudies, type ConnectionTo } from "./connect.js";
