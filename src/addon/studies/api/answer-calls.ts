/** Calls from other contexts: which of them may be made, and by whom. */
import { waitAtMost } from "../../../core/base/async.js";
import { StudyError } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import type { PingData } from "../../../core/pings/pings.js";
import type { Call, Caller } from "../../../core/platform/call-messages.js";
import type { Platform } from "../../../core/platform/platform.js";

/** How long a call may take before `answerSoFar` is used. The calling page times out a little later. */
const ANSWER_WITHIN = 8.5 * SECOND;

/** Methods that record something, and so are refused from a private window. */
const RECORDED = ["expose", "endStudy", "completeSurvey"];
const FOR_ANY_CALLER = ["getStudyInfo", "getDataPermissions", "fullSurveyUrl", ...RECORDED];
/** The methods that store a choice of the participant's. */
export const CONSENT_METHODS = ["setConsent", "setPaused"];
const FOR_OWN_PAGES = [...CONSENT_METHODS, "flush"];

/** A study, or all of them, as other contexts reach it. */
export interface CallTarget {
  methods: object;
  wasSetUp(): boolean;
  /**
   * Resolves once the add-on has called `setup()`. For a single study, also once the wait for that times out.
   */
  expectSetup(): Promise<unknown>;
  /** Records a data ping, and only once for an id. */
  record(data: PingData, from: { id?: string; isPrivate?: boolean }): Promise<unknown>;
  view?(): Promise<unknown>;
  /** The result for a slow call whose change is stored, but which still waits for listeners or a server. */
  answerSoFar(method: string): unknown;
}

async function run(
  target: CallTarget,
  { method, args, id }: Call,
  caller: Caller,
): Promise<unknown> {
  const { isPrivate, isOwnPage } = caller;
  if (method === "record") return target.record(args[0] as PingData, { id, isPrivate });
  if (method === "view" && target.view) return target.view();
  const isAllowed =
    FOR_ANY_CALLER.includes(method) || (isOwnPage && FOR_OWN_PAGES.includes(method));
  const isRefused = isPrivate && RECORDED.includes(method);
  const member = (target.methods as Record<string, (...args: unknown[]) => unknown>)[method];
  if (!isAllowed || isRefused || !member)
    throw new StudyError("not-allowed", `${method} can't be called from here`);
  return member(...args);
}

export async function answerCall(
  platform: Platform,
  target: CallTarget,
  call: Call,
  caller: Caller,
): Promise<unknown> {
  // A no or a pause is stored at once, even before `setup()`. The call is then run again below, so that
  // it also comes after any earlier call, such as a yes, that is waiting for `setup()`.
  const isNo = call.method === "setConsent" && call.args[0] === false;
  const isPause = call.method === "setPaused" && call.args[0] === true;
  if ((isNo || isPause) && !target.wasSetUp()) run(target, call, caller).catch(() => undefined);
  const answering = waitAtMost(platform, ANSWER_WITHIN - SECOND, target.expectSetup())
    .then(() => run(target, call, caller))
    .then((result) => ({ result }));
  const answered = await waitAtMost(platform, ANSWER_WITHIN, answering);
  return answered ? answered.result : (target.answerSoFar(call.method) ?? (await answering).result);
}
