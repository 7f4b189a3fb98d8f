/** What a study has under `createStudy` and `createStudies` alike. */
import { oneOf } from "../../core/base/shape.js";
import { withQuery } from "../../core/base/url.js";
import { queued } from "../../core/pings/outbox.js";
import { checkAttributes, checkData, checkEvent } from "../../core/pings/ping-data.js";
import { isDataPing, type PingData } from "../../core/pings/pings.js";
import { webUrl } from "../../core/setup/check-setup.js";
import { checkEndingName, queryArgsOf } from "../../core/study/endings.js";
import { infoOf } from "../../core/study/info.js";
import {
  collects,
  consentingParticipant,
  lacksEncryption,
  type StudyRecord,
} from "../../core/study/record.js";
import { onlyChanges } from "../../core/study/view.js";
import { succeeds } from "../base/log.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";
import type { CallTarget } from "./calls.js";
import type { FlushResult, SendResult, Study } from "./types.js";

/** The members that differ between the two. */
export type Own = Pick<
  Study,
  "setup" | "setConsent" | "setPaused" | "getDataPermissions" | "onDataPermissionsChange"
>;

export interface StudyTarget extends CallTarget {
  methods: Study;
  record(...args: Parameters<CallTarget["record"]>): Promise<SendResult>;
}

/** Puts back what the add-on may have removed: the alarm at once, and its keys soon. */
export function noteCall({ scheduler, repair }: Runtime): void {
  scheduler.check();
  repair.soon();
}

export const flush = ({ uploader, doWhatIsDue }: Runtime, name: string): Promise<void> =>
  uploader.upload(name, true).finally(() => void doWhatIsDue());

/** What each call begins with: it waits for a setup in flight, and throws if none was called. */
export function started(runtime: Runtime, study: CreatedStudy): Promise<void> {
  study.requireSetup();
  noteCall(runtime);
  return study.start();
}

/** Completes it in those of these studies that have asked for it, or else in each that has it. */
export async function completeSurvey(
  runtime: Runtime,
  studies: CreatedStudy[],
  name: string,
): Promise<void> {
  const all = studies.flatMap((study) => study.surveys.map((each) => ({ ...each, study })));
  oneOf(all.map((each) => each.name))(name, "the survey's name", "bad-argument");
  const named = all.filter((each) => each.name === name);
  const completing = named.map(async (own) => {
    await started(runtime, own.study);
    if (own.wasDue() || !named.some((each) => each.wasDue())) await own.complete();
  });
  await Promise.all(completing);
}

export function flushResultOf(records: StudyRecord[]): FlushResult {
  return {
    remaining: records.reduce((sum, { outbox }) => sum + queued(outbox), 0),
    lastError: records.find(({ outbox }) => outbox.lastError)?.outbox.lastError ?? null,
  };
}

export function createTarget(
  runtime: Runtime,
  study: CreatedStudy,
  own: Own,
  emptyInbox: () => Promise<void>,
): StudyTarget {
  const { view } = study;

  /** A slow store may be about to tell of a pause. An ending waits too, and so keeps its turn. */
  const mayRecord = (): Promise<void> => started(runtime, study).then(runtime.ledger.copyWait);

  async function send(plain: PingData, callId?: string, isPrivate?: boolean): Promise<SendResult> {
    await mayRecord();
    if (isPrivate || study.platform.isPrivate) return { stored: false, reason: "private-window" };
    const seal = study.sealer();
    const data = seal ? await seal(plain) : plain;
    const late = study.decisions.some((each) => each.takesLateData?.());
    const { record, pings } = await study.dispatch({ type: "data", data, callId, late });
    const ping = pings.find(isDataPing);
    if (ping && record.terms?.sends) return { stored: true, id: ping.id };
    if (record.status !== "running") return { stored: false, reason: record.status };
    const rules = study.rules();
    const isHeld = !collects(record, rules) || lacksEncryption(record, rules);
    return { stored: false, reason: isHeld ? "on-hold" : "telemetry-off" };
  }

  async function getVariation(): Promise<Awaited<ReturnType<Study["getVariation"]>>> {
    await started(runtime, study);
    const info = await study.info();
    return info.status === "running" ? info.variation : null;
  }

  const methods: Study = {
    ...own,
    onReady: study.onReady,
    onEndStudy: study.onEndStudy,
    getVariation,

    async expose() {
      await mayRecord();
      const { collects, isExposed } = view();
      // The caller has its answer even if this fails, and the next call tries again.
      if (collects && !isExposed) await succeeds(study.log, study.dispatch({ type: "expose" }));
      return getVariation();
    },

    subscribe(listener) {
      let isOn = true;
      const tell = onlyChanges((info) => isOn && listener(info));
      const look = (): void => {
        if (!study.hasStarted()) return;
        void succeeds(
          study.log,
          study.info().then((info) => tell(info, view().deadline)),
        );
      };
      const stopWatching = runtime.watchers.add(look);
      look();
      return () => {
        isOn = false;
        stopWatching();
      };
    },

    async getStudyInfo() {
      await started(runtime, study);
      // Another context may have ended the study.
      await runtime.ledger.refresh();
      return study.info();
    },

    track: async (event, properties) => send(checkEvent(event, properties)),
    sendTelemetry: async (attributes: object) => send({ attributes: checkAttributes(attributes) }),

    completeSurvey: (name) => completeSurvey(runtime, [study], name),

    async endStudy(name) {
      await mayRecord();
      checkEndingName(name, study.rules());
      // Data that was sent before this call goes first.
      await study.sealer()?.({});
      const step = await study.dispatch({ type: "end", name });
      // Only the winner waits for the listeners: a listener that calls this would wait for itself.
      if (step.effects.includes("ended")) await runtime.attempt(study.catchUp());
      await runtime.ledger.whenSure();
      return structuredClone((study.record() as StudyRecord & { status: "ended" }).ending);
    },

    async flush() {
      await started(runtime, study);
      await emptyInbox();
      if (!runtime.ledger.isClosed()) await flush(runtime, study.name);
      return flushResultOf([study.record()]);
    },

    async fullSurveyUrl(url, reason) {
      webUrl(url, "the survey URL", "bad-argument");
      await started(runtime, study);
      await runtime.ledger.whenSure();
      const rules = study.rules();
      const who = consentingParticipant(study.record(), rules);
      return who ? withQuery(url, queryArgsOf(reason, who, rules)) : url;
    },
  };

  return {
    methods,
    wasSetUp: study.wasSetUp,
    expectSetup: study.expectSetup,
    record: async (data, { id, isPrivate }) => send(checkData(data), id, isPrivate),
    view: () => getVariation().then(view),
    answerSoFar(method) {
      const info = infoOf(study.record(), study.rules(), false);
      if (method === "flush") return flushResultOf([study.record()]);
      if (method === "endStudy") return info.ending;
      return (method === "setConsent" && info.ending) || method === "setPaused" ? info : undefined;
    },
  };
}
