/** `dist/browser-study.js`: installs `browser.study`, in the background and in the add-on's pages. */
import polyfill from "webextension-polyfill";
import { waitAtMost } from "../../../core/base/async.js";
import { messageOf, type StudyError } from "../../../core/base/errors.js";
import { jsonBytes } from "../../../core/base/json.js";
import { SECOND } from "../../../core/base/time.js";
import { createEvent } from "../../base/events.js";
import { isBackground } from "../../browser/extension-api.js";
import { serveCalls } from "../../browser/serve-calls.js";
import { browserPlatform } from "../../browser/studies-platform.js";
import { callBackground } from "../../page/call-background.js";
import { createFacade, type Members } from "./background-members.js";
import { normandyMembers, type NormandyMembers } from "./normandy-members.js";
import type { V5Debug, V5Ending, V5Info, V5Study } from "./v5-types.js";
import { validateJSON } from "./validate-json.js";

const PORT = "webext-study.v5";
/** When a page calls these, they wait for a background that has just woken to get to its `setup` call. */
const NEED_SETUP = [
  "getStudyInfo",
  "endStudy",
  "sendTelemetry",
  "setConsent",
  "fullSurveyUrl",
  "getStudy",
  "unenroll",
];

type All = Members & NormandyMembers;
type Invoke = (method: string, args: unknown[]) => Promise<unknown>;

const logError = (error: unknown): void => console.error(error);
const [onReady, fireReady] = createEvent<V5Info>(logError);
const [onEndStudy, fireEnd] = createEvent<V5Ending>(logError);
const [onUnenroll, fireUnenroll] = createEvent<string>(logError);
const FIRE = {
  ready: fireReady,
  ended: (ending: V5Ending) => Promise.all([fireEnd(ending), fireUnenroll(ending.endingName)]),
  unenrolled: fireUnenroll,
} as Record<string, (value: unknown) => Promise<unknown>>;
// Carries events to the pages. Unlike runtime messages, it can't reach the add-on's own message listeners.
const pages = new BroadcastChannel(PORT);

function inBackground(): Invoke {
  // Made as the script loads, so its wake-up listeners are there however late `setup` comes.
  const platform = browserPlatform();
  const announce = (name: string) => (value: unknown) => {
    pages.postMessage([name, value]);
    return FIRE[name]!(value);
  };
  const facade = createFacade(platform, {
    onReady: announce("ready"),
    onEndStudy: announce("ended"),
  });
  // A listener may send a last ping and uninstall without awaiting it, so `uninstallSelf` waits for the
  // upload.
  const { management } = polyfill as { management?: typeof polyfill.management };
  const uninstall = management?.uninstallSelf;
  if (uninstall)
    management.uninstallSelf = (...args) =>
      facade.whenLatePingsSent().then(() => uninstall(...args));
  const members: All = {
    ...facade.members,
    ...normandyMembers(platform, facade, announce("unenrolled")),
  };
  let onSetup: () => void;
  const setupOrTimeUp = waitAtMost(
    platform,
    5 * SECOND,
    new Promise<void>((resolve) => (onSetup = resolve)),
  );
  const invoke: Invoke = (method, args) => {
    if (method === "setup") onSetup();
    return (members[method as keyof All] as (...args: unknown[]) => Promise<unknown>)(...args);
  };
  serveCalls(PORT, async ({ method, args }, caller) => {
    if (!caller.isOwnPage || !Object.hasOwn(members, method))
      throw new Error("browser.study is for the add-on's own pages");
    if (caller.isPrivate && method === "sendTelemetry") return undefined;
    if (caller.isPrivate && ["endStudy", "unenroll"].includes(method))
      throw new Error("nothing is recorded from a private window");
    if (NEED_SETUP.includes(method)) await setupOrTimeUp;
    return invoke(method, args);
  });
  return invoke;
}

function inPage(): Invoke {
  pages.onmessage = ({ data: [name, value] }: MessageEvent<[string, unknown]>) =>
    void FIRE[name]?.(value);
  return (method, args) => callBackground(PORT, { method, args });
}

const invoke = isBackground() ? inBackground() : inPage();

/** Makes one method of the API. As in v5, it rejects with a plain `Error`. */
function member<K extends keyof All>(method: K): All[K] {
  const call = (...args: unknown[]): Promise<unknown> =>
    invoke(method, args).catch((error: unknown) => {
      const { code } = Object(error) as StudyError;
      throw Object.assign(new Error(messageOf(error)), code && { code });
    });
  return call as All[K];
}

const logger = (level: keyof V5Study["logger"]) => (value: unknown) =>
  member("writeLog")(level, value);

const study: V5Study = {
  setup: member("setup"),
  getStudyInfo: member("getStudyInfo"),
  endStudy: member("endStudy"),
  sendTelemetry: member("sendTelemetry") as V5Study["sendTelemetry"],
  searchSentTelemetry: member("searchSentTelemetry"),
  setConsent: member("setConsent"),
  getDataPermissions: member("getDataPermissions"),
  getTestingOverrides: member("getTestingOverrides"),
  fullSurveyUrl: member("fullSurveyUrl"),
  calculateTelemetryPingSize: async (payload) => jsonBytes(payload),
  validateJSON: async (data, schema) => validateJSON(data, schema),
  logger: {
    log: logger("log"),
    info: logger("info"),
    debug: logger("debug"),
    warn: logger("warn"),
    error: logger("error"),
  },
  onReady: onReady as V5Study["onReady"],
  onEndStudy,
};

const studyDebug: V5Debug = {
  reset: member("reset"),
  setFirstRunTimestamp: member("setFirstRunTimestamp"),
  getInternalTestingOverrides: member("getInternalTestingOverrides"),
  getInternals: member("getInternals"),
  throwAnException(message) {
    throw new Error(message);
  },
  throwAnExceptionAsync: (message) => Promise.reject(new Error(message)),
};

const api = Object.assign(polyfill, { study, studyDebug }) as { normandyAddonStudy?: object };
api.normandyAddonStudy ??= {
  getStudy: member("getStudy"),
  endStudy: member("unenroll"),
  getClientMetadata: member("getClientMetadata"),
  onUnenroll,
};
Object.assign(globalThis, { browser: api });
