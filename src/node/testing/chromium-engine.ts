import { createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, posix } from "node:path";
import { zipSync } from "fflate";
import type { WebDriver } from "selenium-webdriver";
import type { Driver } from "selenium-webdriver/chrome.js";
import type { Addon } from "../addon-files.js";
import { importPeer } from "../package-files.js";
import { crxId, packCrx, publicKeyOf } from "./crx.js";
import { FIRST_PAGE, type Engine, type EngineOptions } from "./engine.js";
import { requireProgram } from "./executables.js";
import { requireFitsChromium } from "./fitness.js";
import { filesOf } from "./instrument.js";
import { withFreePort } from "./ports.js";
import { startProcess, type Child } from "./processes.js";
import { waitFor } from "./wait.js";

const FLAGS = [
  "--remote-debugging-port=0",
  "--enable-logging=stderr",
  "--no-first-run",
  "--no-default-browser-check",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-dev-shm-usage",
  "--hide-crash-restore-bubble",
  "--password-store=basic",
  "--use-mock-keychain",
];
/** Nobody sees the address bar's pop-ups there, and loading them is a third of a start. */
const HEADLESS = [
  "--headless",
  "--disable-gpu",
  "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup",
];
/**
 * A process fewer is a quicker start, and an add-on can't tell. The GPU keeps its own, as Chromium
 * survives a crash of that one.
 */
const HEADLESS_ON_LINUX = ["--enable-features=NetworkServiceInProcess2"];
const OFFLINE = [
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
];

const ADDON_LIST = "chrome://extensions-internals/";
/** On that page, a request costs a tenth of loading it again. `fetch` refuses its scheme. */
const READ_ADDON_LIST = `if (location.href !== "${ADDON_LIST}") return null;
  const request = new XMLHttpRequest();
  request.open("GET", location.href, false);
  request.send();
  return request.responseText;`;

function write(path: string, data: string | Uint8Array): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, data);
}

/** The key decides the add-on's id, and so its storage: it stays with the profile. */
function keyOf(profile: string, renew = false): KeyObject {
  const path = join(profile, "webext-study-key.pem");
  if (renew || !existsSync(path)) {
    const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    write(path, privateKey.export({ type: "pkcs8", format: "pem" }));
  }
  return createPrivateKey(readFileSync(path));
}

export async function chromiumEngine(addon: Addon, options: EngineOptions): Promise<Engine> {
  const chrome = await importPeer(
    "selenium-webdriver",
    () => import("selenium-webdriver/chrome.js"),
  );
  const { Executor, HttpClient } = createRequire(import.meta.url)(
    "selenium-webdriver/http",
  ) as typeof import("selenium-webdriver/http.js");
  const [binary, driverBinary] = [requireProgram("chromium"), requireProgram("chromedriver")];
  const { profile, scratch } = options;
  let key = keyOf(profile);
  let addonId = crxId(key);
  const folderOf = ({ manifest }: Addon): string =>
    join(profile, "Default", "Extensions", addonId, `${manifest.version}_0`);
  const loose = join(profile, "webext-study-addon");
  // Only on Linux does Chromium take a packed add-on from outside its store. And in a profile from
  // an earlier run, it would start the packed build that it has.
  const isUsed = [loose, join(profile, "Default", "Extensions", addonId)].some(existsSync);
  const unpacked = (options.temporary || process.platform !== "linux" || isUsed) && loose;
  let browser: Child | undefined;
  let server: Child | undefined;
  let driver: Driver;
  let builds = 0;
  let isLeftOut = false;

  function stage({ files, manifest }: Addon): void {
    const all = filesOf({
      files,
      manifest: { ...manifest, key: publicKeyOf(key).toString("base64") },
    });
    if (unpacked) {
      // Chromium would go on running the worker script that it has cached.
      for (const stale of [unpacked, join(profile, "Default", "Service Worker")]) {
        rmSync(stale, { recursive: true, force: true });
      }
      for (const [name, bytes] of Object.entries(all))
        write(join(unpacked, posix.join("/", name)), bytes);
    } else {
      const crx = join(scratch, `addon-${++builds}.crx`);
      write(crx, packCrx(zipSync(all, { level: 0 }), key));
      const entry = { external_crx: crx, external_version: manifest.version };
      write(join(profile, "External Extensions", `${addonId}.json`), JSON.stringify(entry));
    }
  }
  let unstaged: Addon | undefined = addon;

  const devTools = (command: string, parameters = {}): Promise<unknown> =>
    driver.sendAndGetDevToolsCommand(command, parameters);
  async function tabs(): Promise<{ targetId: string; url: string }[]> {
    const { targetInfos } = (await devTools("Target.getTargets")) as {
      targetInfos: { targetId: string; type: string; url: string }[];
    };
    return targetInfos.filter(({ type }) => type === "page");
  }

  return {
    get addonId() {
      return addonId;
    },
    get origin() {
      return `chrome-extension://${addonId}/`;
    },
    get running() {
      return !!browser?.running;
    },
    isTemporary: !!unpacked,
    leaveOut: () => void (isLeftOut = true),
    async start(): Promise<WebDriver> {
      const fresh = unstaged;
      unstaged = undefined;
      if (fresh) stage(fresh);
      isLeftOut &&= !fresh;
      const flags = [
        ...FLAGS,
        `--user-data-dir=${profile}`,
        ...(options.online ? [] : OFFLINE),
        ...(options.headless ? HEADLESS : []),
        ...(options.headless && process.platform === "linux" ? HEADLESS_ON_LINUX : []),
        ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
        ...(unpacked && !isLeftOut ? [`--load-extension=${unpacked}`] : []),
      ];
      // Started here and not by the driver, so that it can be killed.
      browser = startProcess(binary, [...flags, FIRST_PAGE], {
        TMPDIR: scratch,
        XDG_CONFIG_HOME: scratch,
      });
      // Caught as it passes: a talkative add-on soon pushes it out of the output that is kept.
      let listening: string | undefined;
      browser.onLine((line) => {
        listening ??= /ws:\/\/(127\.0\.0\.1:\d+)\//.exec(line)?.[1];
        options.onLog(line);
      });
      const port = await withFreePort(async (free) => {
        server = startProcess(driverBinary, [`--port=${free}`], { TMPDIR: scratch });
        await server.ready((output) => output.includes("started successfully"));
        return free;
      });
      const address = await browser.ready(() => listening);
      const executor = new Executor(new HttpClient(`http://127.0.0.1:${port}`));
      const settings = new chrome.Options().debuggerAddress(address);
      driver = chrome.Driver.createSession(settings, executor as never);
      const home = await waitFor("the first tab", async () =>
        (await tabs()).find(({ url }) => url === FIRST_PAGE),
      );
      await driver.switchTo().window(home.targetId);
      if (fresh)
        requireFitsChromium(fresh.manifest, (await driver.getCapabilities()).getBrowserVersion()!);
      return driver;
    },
    async stop(how) {
      // The answer may be lost with the browser.
      if (how === "quit" && browser?.running) devTools("Browser.close").catch(() => undefined);
      await browser?.end(how === "quit");
      await server?.end();
    },
    async update(next, restart) {
      unstaged = next;
      await restart();
      if (unpacked) return;
      // That start only unpacks the update; the next one runs it.
      await waitFor("Chromium to unpack the update", () => existsSync(folderOf(next)));
      await restart();
    },
    async installAnew(next, restart) {
      key = keyOf(profile, true);
      addonId = crxId(key);
      unstaged = next;
      await restart();
    },
    async openTab() {
      const { targetId } = (await devTools("Target.createTarget", { url: FIRST_PAGE })) as {
        targetId: string;
      };
      await driver.switchTo().window(targetId);
      return targetId;
    },
    async installedVersion() {
      let listed = await driver.executeScript<string | null>(READ_ADDON_LIST);
      if (!listed) {
        await driver.get(ADDON_LIST);
        listed = await driver.executeScript<string>(READ_ADDON_LIST);
      }
      return (JSON.parse(listed) as { id: string; version: string }[]).find(
        ({ id }) => id === addonId,
      )?.version;
    },
    async stopBackground() {
      await devTools("ServiceWorker.enable");
      await devTools("ServiceWorker.stopAllWorkers");
      await devTools("ServiceWorker.disable");
    },
    tabUrls: async () => (await tabs()).map(({ url }) => url),
  };
}
