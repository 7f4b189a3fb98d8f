/** Implements version 5's `browser.study` in the background, on top of `createStudy`, with v5's quirks. */
import { DAY, MINUTE } from "../../../core/base/time.js";
import { isDataPing, type Ping } from "../../../core/pings/pings.js";
import { CONSENT_PREFS, selectPings, STUDIES_POLICY } from "../../../core/platform/bridge-api.js";
import type { Platform } from "../../../core/platform/platform.js";
import { BASE_GRANT } from "../../../core/study/consent.js";
import { checkEndingName } from "../../../core/study/endings.js";
import { prefIdOf, prefNames, readPrefs, type Prefs } from "../../../core/study/qa-prefs.js";
import { stepsLeft } from "../../../core/study/record.js";
import type { StudySettings } from "../../../core/study/settings.js";
import { createLog } from "../../base/log.js";
import { withAboutConfig } from "../../browser/about-config.js";
import { findBridge } from "../../browser/extension-api.js";
import { addToArchive, readArchive } from "../../plugins/archive.js";
import { forgetBackground } from "../../studies/api/background.js";
import { createStudy } from "../../studies/api/create-study.js";
import type { Study } from "../../studies/api/public-types.js";
import { resetStudies } from "../../studies/api/reset.js";
import { definePlugin } from "../../studies/study/define-plugin.js";
import type { StudyHandle } from "../../studies/study/define-study.js";
import { createLatePings } from "./late-pings.js";
import { endingsOf, translateEnding, translateInfo, translateSetup } from "./translate.js";
import type { V5Debug, V5Ending, V5Info, V5Setup, V5Study } from "./v5-types.js";

const ARCHIVE = "v5";

export type Members = Omit<
  V5Study,
  | "onReady"
  | "onEndStudy"
  | "logger"
  | "validateJSON"
  | "calculateTelemetryPingSize"
  | "sendTelemetry"
> &
  Omit<V5Debug, "throwAnException" | "throwAnExceptionAsync"> & {
    sendTelemetry(payload: Record<string, string>): Promise<string | undefined>;
    writeLog(level: keyof V5Study["logger"], value: unknown): Promise<void>;
  };

export interface CurrentStudy {
  study: Study;
  handle: StudyHandle;
}

export interface Facade {
  members: Members;
  /** The study, once `setup` has been called. */
  current(): CurrentStudy | undefined;
  /** Declares an ending that the setup lacks, since Normandy's `endStudy` accepts any reason. */
  allowEnding(name: string): void;
  /**
   * Resolves once the pings that were sent after the ending are uploaded, or the wait for them has timed out.
   */
  whenLatePingsSent(): Promise<unknown>;
}

export interface Announcer {
  onReady(info: V5Info): Promise<unknown>;
  onEndStudy(ending: V5Ending): Promise<unknown>;
}

export function createFacade(platform: Platform, announce: Announcer): Facade {
  const bridge = findBridge();
  const prefStore = bridge ? withAboutConfig(platform.local, bridge) : platform.local;
  const prefId = prefIdOf(platform.addonId);
  const log = createLog(platform, platform.addonId);
  let current: CurrentStudy | undefined;
  let amendments: Partial<StudySettings> = {};
  let latePings = createLatePings(platform);
  /**
   * `getDataPermissions` gave `shield: false` before `setup`. The add-on may have passed that as
   * `allowEnroll`.
   */
  let wasToldNo = false;
  let wasToldNoPioneer = false;
  let given: V5Setup | undefined;
  /** The ending that an `endStudy` call in progress has asked for. */
  let claimed: string | undefined;

  function create(studySetup: V5Setup): CurrentStudy {
    const { send, internalTelemetryArchive } = studySetup?.telemetry ?? {};
    const isKept = (ping: Ping): boolean =>
      !!(send || internalTelemetryArchive) || !isDataPing(ping);
    let handle!: StudyHandle;
    const plugin = definePlugin((created) => {
      handle = created;
      return {
        prefId,
        amend: () => ({ endings: endingsOf(studySetup), ...amendments }),
        // With nowhere to send them, pings are delivered once they are in the archive.
        transport: () => undefined,
        takesLateData: latePings.isOpen,
        async defersEnrolment() {
          // Consent has been given since, so a false `allowEnroll` may be outdated. Only the add-on
          // knows whether it has other reasons, so reload the background to ask it again.
          const isStale = wasToldNo && !studySetup.allowEnroll;
          if (isStale) location.reload();
          return isStale;
        },
        onCommit: (pings) => addToArchive(handle, ARCHIVE, pings.filter(isKept)),
      };
    });
    const warnings: string[] = [];
    const study = createStudy(translateSetup(studySetup, plugin, (each) => warnings.push(each)));
    // In the study's own log, which `run` shows.
    for (const warning of warnings) handle.log("warn", warning);
    return { study, handle };
  }

  function needed(name: string): CurrentStudy {
    if (!current) throw new Error(`${name}: this method can't be used until \`setup\` is called`);
    return current;
  }

  async function prefs(): Promise<Prefs> {
    const stored = await prefStore.get(Object.values(prefNames(prefId)));
    return readPrefs(stored, prefId, (message) => log("warn", message));
  }

  const members: Members = {
    async setup(studySetup) {
      if (current) throw new Error("setup: the study is already set up");
      current = create(studySetup);
      given = studySetup;
      const { study, handle } = current;
      const { send, endpoint, transport } = studySetup.telemetry ?? {};
      if (send && !endpoint && !transport && !bridge)
        log("warn", "pings stay in the local archive: add telemetry.endpoint, or the bridge");
      if (studySetup.studyType === "pioneer" && wasToldNoPioneer && !studySetup.allowEnroll)
        handle.log(
          "warn",
          "nobody will enrol: getDataPermissions().pioneer is false until setup(), so take allowEnroll from its shield",
        );
      study.onReady.addListener((info) => announce.onReady(translateInfo(info, handle)));
      study.onEndStudy.addListener((ending) => {
        latePings.begin();
        return announce.onEndStudy(translateEnding(ending, handle));
      });
      return translateInfo(await study.setup(), handle);
    },

    async getStudyInfo() {
      const { study, handle } = needed("info");
      return translateInfo(await study.getStudyInfo(), handle);
    },

    async endStudy(name) {
      const { study, handle } = needed("endStudy");
      const [record, settings] = [handle.record(), handle.settings()];
      checkEndingName(name, settings);
      const earlier = record.status === "ended" ? record.ending.endingName : claimed;
      const tooLate = (winner: string): Error =>
        new Error(`endStudy, requested:  ${name}, but already ending ${winner}`);
      if (earlier) throw tooLate(earlier);
      claimed = name;
      try {
        // v5 add-ons set their own alarm for the deadline, and Firefox fires it early if the delay
        // overflows 2^32 ms (49.7 days). Refuse the expiry that such an alarm asks for.
        const left =
          name === "expired" &&
          settings.expire.days &&
          ((await study.getStudyInfo()).delayInMinutes ?? 0);
        if (left && left * MINUTE > 49 * DAY)
          throw new Error("endStudy: not expired; an alarm that far ahead fires early");
        const ending = await study.endStudy(name);
        if (ending.endingName !== name) throw tooLate(ending.endingName);
        return translateEnding(ending, handle);
      } finally {
        claimed = undefined;
      }
    },

    async sendTelemetry(payload) {
      const { study } = needed("telemetry");
      const [key] =
        Object.entries(payload ?? {}).find(([, value]) => typeof value !== "string") ?? [];
      if (key !== undefined) throw new Error(`telemetry: the value of "${key}" must be a string`);
      const sending = study.sendTelemetry(payload);
      if (latePings.isOpen()) await latePings.waitFor(sending.then(study.flush));
      const result = await sending;
      return result.stored ? result.id : undefined;
    },

    async searchSentTelemetry(query = {}) {
      const { send = true, endpoint, transport } = given?.telemetry ?? {};
      if (bridge && !endpoint && !transport) return bridge.searchPings(query ?? {});
      const pings = send ? await readArchive(platform, ARCHIVE) : [];
      const dated = pings.map((ping) => ({
        ...ping,
        timestampCreated: Date.parse(ping.creationDate),
      }));
      return selectPings(dated, query ?? {}).map((ping) =>
        query?.headersOnly
          ? { id: ping.id, type: ping.type, timestampCreated: ping.timestampCreated }
          : ping,
      );
    },

    async setConsent(consent) {
      const { study, handle } = needed("setConsent");
      return translateInfo(await study.setConsent(consent), handle);
    },

    async getDataPermissions() {
      const lookUp = await platform.readGrants();
      const needs = [BASE_GRANT, ...(bridge ? [...CONSENT_PREFS, STUDIES_POLICY] : [])];
      const shield = current
        ? (await current.study.getDataPermissions()).granted
        : needs.every((name) => (lookUp(name) ?? true) === true);
      if (!current) [wasToldNo, wasToldNoPioneer] = [!shield, true];
      return { shield, pioneer: shield && given?.studyType === "pioneer" };
    },

    async getTestingOverrides() {
      const { variationName = null, firstRunTimestamp = null, expired = null } = await prefs();
      return { variationName, firstRunTimestamp, expired };
    },

    fullSurveyUrl: async (url, reason) =>
      needed("endingQueryArgs").study.fullSurveyUrl(url, reason),

    async writeLog(level, value) {
      const { logLevel, oldLogLevel } = await prefs();
      const filtered = createLog(platform, platform.addonId, () => logLevel ?? oldLogLevel);
      filtered(level === "log" ? "info" : level, value);
    },

    async reset() {
      current = given = undefined;
      amendments = {};
      latePings = createLatePings(platform);
      await resetStudies();
      forgetBackground();
      await prefStore.remove([prefNames(prefId).enrolledAt]);
    },

    async setFirstRunTimestamp(timestamp) {
      if (!(timestamp >= 0)) throw new Error("setFirstRunTimestamp takes milliseconds");
      await prefStore.set({ [prefNames(prefId).enrolledAt]: timestamp });
      if (current) amendments = { ...amendments, firstRunTimestamp: +timestamp };
    },

    async getInternalTestingOverrides() {
      const pref = `extensions.${prefId}.test.studyType`;
      return { studyType: ((await prefStore.get([pref]))[pref] as string | undefined) || null };
    },

    async getInternals() {
      const info = await current?.study.getStudyInfo();
      const isEnding = info?.status === "ended";
      const withData = given?.telemetry?.internalTelemetryArchive;
      const seen = (await readArchive(platform, ARCHIVE)).filter(
        (ping) => withData || !isDataPing(ping),
      );
      return {
        isSetup: !!info,
        isFirstRun: !!info?.isFirstRun,
        isEnding,
        // As in v5, a study has ended by the time that its listeners hear of it.
        isEnded: isEnding && !stepsLeft(current!.handle.record()).includes("upload"),
        variation: info?.variation ?? null,
        studySetup: given ?? null,
        seenTelemetry: seen.map(({ id, payload }) => ({ id, payload })),
      };
    },
  };
  return {
    members,
    current: () => current,
    whenLatePingsSent: () => latePings.done(),
    allowEnding(name) {
      const endings = { [name]: {}, ...needed("endStudy").handle.settings().endings };
      amendments = { ...amendments, endings };
    },
  };
}
