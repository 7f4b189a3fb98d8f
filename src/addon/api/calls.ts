/** Which calls another context may make. */
import { StudyError } from "../../core/errors.js";
import type { Call, Caller } from "../../core/platform.js";
import type { SendResult } from "./types.js";

export const PRIVATE: SendResult = { stored: false, reason: "private-window" };

const FOR_ALL = [
  "getStudyInfo",
  "getDataPermissions",
  "fullSurveyUrl",
  "sendTelemetry",
  "endStudy",
];
const FOR_OWN_PAGES = ["setConsent", "flush"];

export async function answerCall(
  face: object,
  { method, args }: Call,
  caller: Caller,
): Promise<unknown> {
  const isAllowed =
    FOR_ALL.includes(method) || (caller.isOwnPage && FOR_OWN_PAGES.includes(method));
  // An ending is recorded, so it can't come from a private window either.
  if (!isAllowed || !(method in face) || (caller.isPrivate && method === "endStudy")) {
    throw new StudyError("not-allowed", `${method} can't be called from here`);
  }
  if (caller.isPrivate && method === "sendTelemetry") return PRIVATE;
  return (face as Record<string, (...args: unknown[]) => unknown>)[method]!(...args);
}
