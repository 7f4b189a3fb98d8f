/** The methods that a study has under `createStudy` and `createStudies` alike. */
import { webUrl } from "../../core/check-setup.js";
import { checkEndingName, queryArgsOf } from "../../core/endings.js";
import { queued } from "../../core/outbox.js";
import { checkAttributes, isDataPing, type PingData } from "../../core/pings.js";
import { consentingParticipant, consentOf, type StudyRecord } from "../../core/record.js";
import { withQuery } from "../../core/url.js";
import type { Runtime } from "../runtime/runtime.js";
import type { StudyRun } from "../runtime/study-run.js";
import { PRIVATE } from "./calls.js";
import type { SendResult, Study } from "./types.js";

export type Methods = Omit<
  Study,
  "setup" | "setConsent" | "getDataPermissions" | "onDataPermissionsChange"
>;

/** What each call begins with: it waits for a setup in flight, and throws if none was called. */
export function started(runtime: Runtime, run: StudyRun): Promise<void> {
  run.requireSetup();
  runtime.checkAlarm();
  return run.start();
}

export function createMethods(runtime: Runtime, run: StudyRun): Methods {
  const { study } = run;
  const seal = study.hooks.find((each) => each.seal)?.seal;

  async function sendData(plain: PingData): Promise<SendResult> {
    await started(runtime, run);
    if (study.platform.isPrivate) return PRIVATE;
    const data = seal ? await seal(plain) : plain;
    const { record, pings } = await study.dispatch({ type: "data", data });
    const ping = pings.find(isDataPing);
    if (ping && record.terms?.sends) return { stored: true, id: ping.id };
    if (record.status !== "running") return { stored: false, reason: record.status };
    const isHeld = consentOf(record, study.rules()) !== "collect";
    return { stored: false, reason: isHeld ? "on-hold" : "telemetry-off" };
  }

  return {
    onReady: run.onReady,
    onEndStudy: run.onEndStudy,

    async getStudyInfo() {
      await started(runtime, run);
      // Another context may have ended the study.
      await runtime.ledger.refresh();
      return run.info();
    },

    sendTelemetry: async (attributes) => sendData({ attributes: checkAttributes(attributes) }),

    async endStudy(name) {
      await started(runtime, run);
      checkEndingName(name, study.rules());
      // Data that was sent before this call goes first.
      await seal?.({});
      const step = await study.dispatch({ type: "end", name });
      // Only the winner waits for the listeners: a listener that calls this would wait for itself.
      if (step.effects.includes("ended")) await runtime.attempt(run.catchUp());
      return structuredClone((step.record as StudyRecord & { status: "ended" }).ending);
    },

    async flush() {
      await started(runtime, run);
      if (!runtime.ledger.isClosed()) await runtime.flush(study.name);
      const { outbox } = study.record();
      return { remaining: queued(outbox), lastError: outbox.lastError };
    },

    async fullSurveyUrl(url, reason) {
      webUrl(url, "the survey URL", "bad-argument");
      await started(runtime, run);
      const rules = study.rules();
      const who = consentingParticipant(study.record(), rules);
      return who ? withQuery(url, queryArgsOf(reason, who, rules)) : url;
    },
  };
}
