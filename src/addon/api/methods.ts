/** The study's methods, on top of its runtime. */
import { checkEndingName, queryArgsOf } from "../../core/endings.js";
import { StudyError } from "../../core/errors.js";
import { queued } from "../../core/outbox.js";
import { checkAttributes, isDataPing } from "../../core/pings.js";
import type { Caller } from "../../core/platform.js";
import { participantOf, type StudyRecord } from "../../core/record.js";
import { webUrl } from "../../core/check-setup.js";
import { flag } from "../../core/shape.js";
import { withQuery } from "../../core/url.js";
import { permissionsOf } from "../runtime/consent.js";
import type { Host } from "../runtime/hooks.js";
import type { Runtime } from "../runtime/runtime.js";
import type { SendResult, StudyConnection } from "./types.js";

const PRIVATE: SendResult = { stored: false, reason: "private-window" };

export function createMethods(host: Host, runtime: Runtime): StudyConnection {
  const { platform, rules, ledger, hooks } = host;
  const { effects } = runtime;

  return {
    async getStudyInfo() {
      await runtime.decided();
      // Another context may have ended the study.
      await runtime.tick();
      return runtime.info();
    },

    async sendTelemetry(attributes) {
      const plain = { attributes: checkAttributes(attributes) };
      await runtime.decided();
      if (platform.isPrivate) return PRIVATE;
      const data = hooks.seal ? await hooks.seal(plain) : plain;
      const { record, pings } = await ledger.dispatch({ type: "data", data });
      const ping = pings.find(isDataPing);
      if (ping && rules.sends) return { stored: true, id: ping.id };
      return {
        stored: false,
        reason: record.status === "running" ? "telemetry-off" : record.status,
      };
    },

    async endStudy(name) {
      await runtime.decided();
      checkEndingName(name, rules);
      // Data that was sent before this call goes first.
      await hooks.seal?.({});
      const step = await ledger.dispatch({ type: "end", name });
      // Only the winner waits for the listeners: a listener that calls this would wait for itself.
      if (step.effects.includes("ended")) await effects.finish();
      return structuredClone((step.record as StudyRecord & { status: "ended" }).ending);
    },

    async setConsent(consent) {
      flag(consent, "consent", "bad-argument");
      await runtime.decided();
      const step = await ledger.dispatch(
        consent ? { type: "consent" } : { type: "withdraw", name: "individual-opt-out" },
      );
      await runtime.decide();
      if (step.effects.includes("ended")) await effects.finish();
      void effects.settle();
      return runtime.info();
    },

    async getDataPermissions() {
      // Not `decided`: an `allowEnroll` function may ask.
      await runtime.loaded();
      return permissionsOf(host, await platform.granted());
    },

    async flush() {
      await runtime.decided();
      await effects.upload(true).finally(() => void effects.settle());
      const { outbox } = ledger.record;
      return { remaining: queued(outbox), lastError: outbox.lastError };
    },

    async fullSurveyUrl(url, reason) {
      webUrl(url, "the survey URL", "bad-argument");
      await runtime.decided();
      const who = participantOf(ledger.record, rules);
      return who ? withQuery(url, queryArgsOf(reason, who, rules)) : url;
    },
  };
}

/** Runs a call from another context, if that context may make it. */
export async function answerCall(
  methods: StudyConnection,
  method: string,
  args: unknown[],
  caller: Caller,
): Promise<unknown> {
  const { setConsent, flush, ...forAll } = methods;
  const allowed = {
    ...forAll,
    ...(caller.isOwnPage && { setConsent, flush }),
  } as Record<string, (...args: unknown[]) => Promise<unknown>>;
  // An ending is recorded, so it can't come from a private window either.
  if (!Object.hasOwn(allowed, method) || (caller.isPrivate && method === "endStudy")) {
    throw new StudyError("not-allowed", `${method} can't be called from here`);
  }
  return caller.isPrivate && method === "sendTelemetry" ? PRIVATE : allowed[method]!(...args);
}
