import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { WebDriver } from "selenium-webdriver";
import { isLoopback } from "../../core/base/url.js";
import { FLAGS_PORT } from "../../core/platform/reserved-names.js";
import { BASE_GRANT } from "../../core/study/consent.js";
import { geckoOf, readAddon, type Addon } from "../addon-files.js";
import { chromiumEngine } from "./chromium-engine.js";
import { hostConfig, REFRESH, type ConfigHost } from "./config-host.js";
import { callScript, CHANGE_GRANT, outcomeOf, type Engine } from "./engine.js";
import { firefoxEngine } from "./firefox-engine.js";
import type { LaunchOptions, StudyBrowser } from "./harness-types.js";
import { instrument, PROBE_PAGE } from "./instrument.js";
import { scratchFolder } from "./processes.js";
import { listenForReports } from "./reports.js";
import { waitFor } from "./wait.js";

type Prepare = (addon: Addon) => Addon;

const ENGINES = { firefox: firefoxEngine, chromium: chromiumEngine };

const LAST_ANSWER_WAIT = 10_000;

const ANSWERS = [undefined, "yes", "no", "yes-unless-refused"];

/** Firefox's data categories that are granted before the first start. */
function firstGrants({ manifest }: Addon, { consent, dataCollection }: LaunchOptions): string[] {
  const isYes = consent && consent !== "no" && dataCollection !== false;
  const optional = isYes ? (geckoOf(manifest)?.data_collection_permissions?.optional ?? []) : [];
  return [...new Set([...(dataCollection ? [BASE_GRANT] : []), ...optional])];
}

/** Starts a real browser on a profile of its own, and installs the add-on. */
export async function launch(options: LaunchOptions): Promise<StudyBrowser> {
  const { browser: name, endpoint, variation, consent, prefs = {}, observe = true } = options;
  if (!Object.hasOwn(ENGINES, name))
    throw new Error(`browser must be firefox or chromium, not ${name}`);
  if (!ANSWERS.includes(consent))
    throw new Error(`consent must be yes, no or yes-unless-refused, not ${consent}`);
  if (endpoint !== undefined && !isLoopback(endpoint)) {
    throw new Error(`the endpoint must be a loopback URL, not ${endpoint}`);
  }
  const original = readAddon(options.addon);
  const host = options.config === undefined ? undefined : await hostConfig(options.config);
  const listener = await listenForReports(options.onReport);
  const { reports } = listener;
  const { keepTransport } = options;
  /** Begins one participant's reports, and returns what makes a build of the add-on send them. */
  function beginRun(): Prepare {
    const agent = {
      ...listener.beginRun(),
      endpoint,
      keepTransport,
      variation,
      consent,
      prefs,
      remote: host?.remote,
    };
    return (addon) => instrument(addon, name, observe ? agent : undefined);
  }
  const scratch = scratchFolder();
  const profile = resolve(options.profile ?? join(scratch.path, "profile"));
  let engine: Engine | undefined;
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closing ??= (async () => {
      try {
        await engine?.stop(options.profile ? "quit" : "kill");
      } finally {
        await engine?.stop("kill");
        await listener.close();
        await host?.close();
        scratch.remove();
      }
    })());

  const { signal } = options;
  // Whatever the start is waiting for then fails.
  const breakOff = (): void => void engine?.stop("kill").catch(() => undefined);
  signal?.addEventListener("abort", breakOff);
  try {
    mkdirSync(profile, { recursive: true });
    const prepare = beginRun();
    engine = await ENGINES[name](prepare(original), {
      profile,
      scratch: scratch.path,
      headless: options.headless ?? true,
      online: !!options.online,
      temporary: !!options.temporary,
      firstGrants: firstGrants(original, options),
      firefoxPrefs: options.firefoxPrefs ?? {},
      onLog: listener.hearLog,
    });
    const browser = control(engine, { prepare, beginRun, host }, { name, profile, reports, close });
    signal?.throwIfAborted();
    await browser.start();
    await installed(browser);
    signal?.throwIfAborted();
    return browser;
  } catch (error) {
    await close().catch(() => undefined);
    throw signal?.aborted ? signal.reason : error;
  } finally {
    signal?.removeEventListener("abort", breakOff);
  }
}

/** A study may end and uninstall itself before anyone looks, so a report counts too. */
const installed = (browser: StudyBrowser): Promise<unknown> =>
  waitFor(
    `${browser.name} to install the add-on`,
    () => browser.reports.length > 0 || browser.isInstalled(),
  );

function control(
  engine: Engine,
  { prepare, beginRun, host }: { prepare: Prepare; beginRun(): Prepare; host?: ConfigHost },
  fixed: Pick<StudyBrowser, "name" | "profile" | "reports" | "close">,
): StudyBrowser {
  let driver: WebDriver;
  let home: string;
  let probe: string | undefined;
  /** The tab that the test is driving, to which the harness returns after its own work. */
  let current: string;

  async function goTo(handle: string | undefined): Promise<boolean> {
    if (!handle || !(await driver.getAllWindowHandles()).includes(handle)) return false;
    // Switching brings a tab to the front, under the hands of someone who is using the browser.
    const at = await driver.getWindowHandle().catch(() => undefined);
    if (at !== handle) await driver.switchTo().window(handle);
    return true;
  }

  /** Goes to the harness's own tab, which a user or an add-on may have closed. */
  async function goHome(): Promise<void> {
    if (await goTo(home)) return;
    await goTo((await driver.getAllWindowHandles())[0]);
    home = await engine.openTab();
  }

  async function andBack<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } finally {
      if (!(await goTo(current))) await goHome();
    }
  }

  /** Chromium is asked through a tab. Firefox is asked in its chrome, so any open tab will do. */
  const aside = <T>(work: () => Promise<T>): Promise<T> =>
    andBack(async () => {
      if (!engine.inChrome || !(await goTo(current))) await goHome();
      return work();
    });

  async function newTab(url: string): Promise<string> {
    const address = new URL(url, engine.origin).href;
    await goHome();
    if (address.startsWith(engine.origin))
      await waitFor("the add-on to load", () => engine.installedVersion());
    const tab = await engine.openTab();
    await driver.get(address);
    return tab;
  }

  /** Leaves only a new tab for the harness. Its old one may be a page that the add-on opened. */
  async function closeTabs(): Promise<void> {
    await goHome();
    home = await engine.openTab();
    for (const handle of await driver.getAllWindowHandles())
      if (handle !== home && (await goTo(handle))) await driver.close();
    await goHome();
    current = home;
    probe = undefined;
  }

  async function inProbe(fn: unknown, ...args: unknown[]): Promise<never> {
    const isOpen = (await goTo(probe)) && (await driver.getCurrentUrl()).startsWith(engine.origin);
    if (!isOpen) probe = await newTab(PROBE_PAGE);
    const script = `const browser = window.browser ?? window.chrome; ${callScript(fn)}`;
    return outcomeOf(await driver.executeAsyncScript(script, ...args)) as never;
  }

  const evaluate = (fn: unknown, ...args: unknown[]): Promise<never> =>
    andBack(() => inProbe(fn, ...args));

  async function inChrome(fn: unknown, ...args: unknown[]): Promise<never> {
    if (!engine.inChrome) throw new Error("only Firefox has a chrome context");
    return (await engine.inChrome(callScript(fn), args)) as never;
  }

  const version = (): Promise<string | undefined> => aside(() => engine.installedVersion());

  async function stop(how: "quit" | "kill"): Promise<void> {
    if (engine.running && engine.isTemporary) {
      // A browser that hangs must still be stopped.
      const silence = sleep(LAST_ANSWER_WAIT, "no answer", { ref: false });
      if (!(await Promise.race([version().catch(() => "no answer"), silence]))) engine.leaveOut();
    }
    await engine.stop(how);
  }

  const browser: StudyBrowser = {
    ...fixed,
    get addonId() {
      return engine.addonId;
    },
    get running() {
      return engine.running;
    },
    get driver() {
      return driver;
    },
    evaluate,
    inChrome,
    async open(url) {
      current = await newTab(url);
      return driver;
    },
    tabUrls: async () =>
      (await aside(() => engine.tabUrls())).filter((url) => /^https?:/.test(url)),
    setPrefs: (prefs) => evaluate("(prefs) => browser.storage.local.set(prefs)", prefs),
    setDataCollection: (granted, category = BASE_GRANT) =>
      inChrome(CHANGE_GRANT, engine.addonId, granted ? "add" : "remove", category),
    async publish(config) {
      if (!host) throw new Error("publish needs a browser that was launched with a config");
      await host.publish(config);
      return evaluate(REFRESH, FLAGS_PORT);
    },
    stopBackground: () => aside(() => engine.stopBackground()),
    async update(path) {
      const addon = prepare(readAddon(path));
      const wanted = addon.manifest.version;
      if (wanted === (await version()))
        throw new Error(`an update needs a version above ${wanted}`);
      probe = undefined;
      await goHome();
      await engine.update(addon, browser.restart);
      await waitFor(`version ${wanted} to be installed`, async () => (await version()) === wanted);
    },
    async remove() {
      // Chromium lets a script remove another add-on only through a dialog.
      const asking = engine.inChrome
        ? inChrome(
            "async (id) => (await AddonManager.getAddonByID(id)).uninstall()",
            engine.addonId,
          )
        : evaluate("() => void setTimeout(() => browser.management.uninstallSelf(), 200)");
      // A study that has ended may be uninstalling itself just now, and then asking fails.
      const failure = await asking.then(
        () => undefined,
        (error: unknown) => error,
      );
      await waitFor("the add-on to go", async () => !(await version())).catch((error: unknown) => {
        throw failure ?? error;
      });
    },
    async reinstall(path) {
      const addon = readAddon(path);
      if (await version()) await browser.remove();
      await closeTabs();
      prepare = beginRun();
      await engine.installAnew(prepare(addon), browser.restart);
      await installed(browser);
    },
    isInstalled: async () => !!(await version()),
    quit: () => stop("quit"),
    kill: () => stop("kill"),
    async start() {
      if (engine.running) throw new Error("the browser is running: quit or kill it first");
      driver = await engine.start();
      current = home = await driver.getWindowHandle();
      probe = undefined;
    },
    async restart() {
      await browser.quit();
      await browser.start();
    },
  };
  return browser;
}
