/** The WebExtension Experiment `studyBridge`. It does what the add-on says, and decides nothing. */
import { messageOf } from "../core/base/errors.js";
import { CONSENT_PREFS, type BridgeMethods } from "../core/platform/bridge-api.js";
import { activeStudies } from "./active-studies.js";
import { load } from "./modules.js";
import { followNormandy } from "./normandy.js";
import { describePref, getGrants, getPrefs, setPrefs, watchPref } from "./prefs.js";
import { searchPings, submitPings } from "./telemetry.js";

/** How long a change may take the add-on, from waking to the end of its listeners. */
const PATIENCE = 25_000;

type Fire = { async(): Promise<unknown> };

export default class StudyBridge extends ExtensionAPI {
  readonly #listeners = new Set<Fire>();
  readonly #onFirstListener: (() => void)[] = [];
  readonly #studies = activeStudies(this.extension, () => void this.#notify());
  readonly #normandy = followNormandy(this.extension.id, () => this.#notify());
  readonly #stopWatching = CONSENT_PREFS.map((pref) => watchPref(pref, () => void this.#notify()));

  /** Wakes a stopped background, and waits for its listeners to come and to finish. */
  async #notify(): Promise<void> {
    const tell = async (): Promise<unknown> => {
      await this.extension.wakeupBackground();
      if (!this.#listeners.size)
        await new Promise<void>((resolve) => this.#onFirstListener.push(resolve));
      return Promise.all([...this.#listeners].map((fire) => fire.async()));
    };
    const timeUp = new Promise<void>((resolve) => load("Timer").setTimeout(resolve, PATIENCE));
    // The add-on may well uninstall itself before it answers.
    await Promise.race([tell().catch(() => undefined), timeUp]);
  }

  onShutdown(isQuitting: boolean): void {
    if (isQuitting) return;
    for (const stop of this.#stopWatching) stop();
    this.#normandy.stop();
    this.#studies.stop();
  }

  getAPI(context: unknown): object {
    const methods: {
      [K in keyof BridgeMethods]: (
        ...args: Parameters<BridgeMethods[K]>
      ) => Awaited<ReturnType<BridgeMethods[K]>> | ReturnType<BridgeMethods[K]>;
    } = {
      getPrefs,
      getGrants,
      setPrefs,
      describePrefs: (names) => names.map(describePref),
      getEnvironment: () => ({
        name: Services.appinfo.name,
        version: load("AppConstants").MOZ_APP_VERSION_DISPLAY,
        channel: load("UpdateUtils").getUpdateChannel(false),
        distribution: Services.prefs.getStringPref("distribution.id", ""),
        // What Firefox already knows; reading it makes no request.
        region: load("Region").home,
      }),
      setActive: this.#studies.set,
      submitPings,
      searchPings,
      getNormandyStudy: this.#normandy.getStudy,
      endNormandyStudy: this.#normandy.endStudy,
    };
    // Firefox hides the text of any error but a plain `{ message }`.
    const exposed = Object.entries(methods).map(([name, method]) => [
      name,
      async (...args: unknown[]) => {
        try {
          return await (method as (...args: unknown[]) => unknown)(...args);
        } catch (error) {
          return Promise.reject({ message: `studyBridge.${name}: ${messageOf(error)}` });
        }
      },
    ]);
    const onChange = new ExtensionCommon.EventManager({
      context,
      name: "studyBridge.onChange",
      register: (fire) => {
        this.#listeners.add(fire);
        for (const resolve of this.#onFirstListener.splice(0)) resolve();
        return () => void this.#listeners.delete(fire);
      },
    });
    return { studyBridge: { ...Object.fromEntries(exposed), onChange: onChange.api() } };
  }
}
