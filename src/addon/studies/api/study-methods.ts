/** The public methods that a study has under both `createStudy` and `createStudies`. */
import { withQuery } from "../../../core/base/url.js";
import { oneOf } from "../../../core/base/validate.js";
import { queued } from "../../../core/pings/outbox.js";
import { checkAttributes, checkData, checkEvent } from "../../../core/pings/ping-data.js";
import { isDataPing, type PingData } from "../../../core/pings/pings.js";
import { webUrl } from "../../../core/setup/check-setup.js";
import { checkEndingName, queryArgsOf } from "../../../core/study/endings.js";
import { infoOf } from "../../../core/study/info.js";
import { onlyChanges } from "../../../core/study/page-view.js";
import {
  collects,
  consentingParticipant,
  lacksEncryption,
  type StudyRecord,
} from "../../../core/study/record.js";
import type { Watchers } from "../../base/events.js";
import { succeeds } from "../../base/log.js";
import type { LocalRepair } from "../effects/local-repair.js";
import type { Scheduler } from "../effects/scheduler.js";
import type { StudyStore } from "../store/study-store.js";
import type { CreatedStudy } from "../study/study-instance.js";
import type { CallTarget } from "./answer-calls.js";
import type { FlushResult, SendResult, Study } from "./public-types.js";

/** The members that `createStudy` and `createStudies` each implement in their own way. */
export type Own = Pick<
  Study,
  "setup" | "setConsent" | "setPaused" | "getDataPermissions" | "onDataPermissionsChange"
>;

export interface StudyTarget extends CallTarget {
  methods: Study;
  record(...args: Parameters<CallTarget["record"]>): Promise<SendResult>;
}

/** The first step of most methods: waits for a `setup()` in progress, and throws if it was never called. */
function started(repair: Pick<LocalRepair, "afterCall">, study: CreatedStudy): Promise<void> {
  study.requireSetup();
  repair.afterCall();
  return study.start();
}

/**
 * Completes the survey in each study where it has come due. If it has in none, then in each study that has it.
 */
export async function completeSurvey(
  repair: Pick<LocalRepair, "afterCall">,
  studies: CreatedStudy[],
  name: string,
): Promise<void> {
  const all = studies.flatMap((study) => study.surveys.map((each) => ({ ...each, study })));
  oneOf(all.map((each) => each.name))(name, "the survey's name", "bad-argument");
  const named = all.filter((each) => each.name === name);
  const completing = named.map(async (own) => {
    await started(repair, own.study);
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

/**
 * @param flush Uploads this study's queue now, whatever the back-off.
 */
export function createTarget(
  study: CreatedStudy,
  own: Own,
  store: Pick<StudyStore, "refresh" | "whenLoaded" | "whenSettled" | "isClosed">,
  repair: Pick<LocalRepair, "afterCall">,
  watchers: Pick<Watchers, "add">,
  attempt: Scheduler["attempt"],
  flush: (name: string) => Promise<void>,
  emptyInbox: () => Promise<void>,
): StudyTarget {
  const { view } = study;

  /** An ending waits for this too, so that it doesn't overtake data that was tracked before it. */
  const readyToRecord = (): Promise<void> => started(repair, study).then(store.whenLoaded);

  async function send(plain: PingData, callId?: string, isPrivate?: boolean): Promise<SendResult> {
    await readyToRecord();
    if (isPrivate || study.platform.isPrivate) return { stored: false, reason: "private-window" };
    const encrypt = study.encryptor();
    const data = encrypt ? await encrypt(plain) : plain;
    const late = study.hooks.some((each) => each.takesLateData?.());
    const { record, pings } = await study.dispatch({ type: "data", data, callId, late });
    const ping = pings.find(isDataPing);
    if (ping && record.terms?.sends) return { stored: true, id: ping.id };
    if (record.status !== "running") return { stored: false, reason: record.status };
    const settings = study.settings();
    const isHeld = !collects(record, settings) || lacksEncryption(record, settings);
    return { stored: false, reason: isHeld ? "on-hold" : "telemetry-off" };
  }

  async function getVariation(): Promise<Awaited<ReturnType<Study["getVariation"]>>> {
    await started(repair, study);
    const info = await study.info();
    return info.status === "running" ? info.variation : null;
  }

  const methods: Study = {
    ...own,
    onReady: study.onReady,
    onEndStudy: study.onEndStudy,
    getVariation,

    async expose() {
      await readyToRecord();
      await study.expose();
      return getVariation();
    },

    subscribe(listener) {
      let isOn = true;
      const notify = onlyChanges((info) => isOn && listener(info));
      const notifyIfChanged = (): void => {
        if (!study.hasStarted()) return;
        void succeeds(
          study.log,
          study.info().then((info) => notify(info, view().deadline)),
        );
      };
      const stopWatching = watchers.add(notifyIfChanged);
      notifyIfChanged();
      return () => {
        isOn = false;
        stopWatching();
      };
    },

    async getStudyInfo() {
      await started(repair, study);
      // Another context may have ended the study.
      await store.refresh();
      return study.info();
    },

    track: async (event, properties) => send(checkEvent(event, properties)),
    sendTelemetry: async (attributes: object) => send({ attributes: checkAttributes(attributes) }),

    completeSurvey: (name) => completeSurvey(repair, [study], name),

    async endStudy(name) {
      await readyToRecord();
      checkEndingName(name, study.settings());
      // Encryption calls take turns, so this empty one waits for earlier data, which must precede the ending.
      await study.encryptor()?.({});
      const step = await study.dispatch({ type: "end", name });
      // Only the call that ended the study awaits `onEndStudy`, or a listener calling this would await itself.
      if (step.effects.includes("ended")) await attempt(study.applyStatus());
      await store.whenSettled();
      return structuredClone((study.record() as StudyRecord & { status: "ended" }).ending);
    },

    async flush() {
      await started(repair, study);
      await emptyInbox();
      if (!store.isClosed()) await flush(study.name);
      return flushResultOf([study.record()]);
    },

    async fullSurveyUrl(url, reason) {
      webUrl(url, "the survey URL", "bad-argument");
      await started(repair, study);
      await store.whenSettled();
      const settings = study.settings();
      const who = consentingParticipant(study.record(), settings);
      return who ? withQuery(url, queryArgsOf(reason, who, settings)) : url;
    },
  };

  return {
    methods,
    wasSetUp: study.wasSetUp,
    expectSetup: study.expectSetup,
    record: async (data, { id, isPrivate }) => send(checkData(data), id, isPrivate),
    view: () => getVariation().then(view),
    answerSoFar(method) {
      const info = infoOf(study.record(), study.settings(), false);
      if (method === "flush") return flushResultOf([study.record()]);
      if (method === "endStudy") return info.ending;
      const isWithdrawal = method === "setConsent" && info.ending;
      return isWithdrawal || method === "setPaused" ? info : undefined;
    },
  };
}
