import { zipSync } from "fflate";
import { randomUUID } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { geckoOf, type Addon } from "../addon-files.js";
import { importPeer } from "../package-files.js";
import { uuidOf } from "../uuid.js";
import {
  callScript,
  CHANGE_GRANT,
  FIRST_PAGE,
  outcomeOf,
  type Engine,
  type EngineOptions,
} from "./engine.js";
import { requireProgram } from "./executables.js";
import { requireFitsFirefox, type FirefoxBuild } from "./fitness.js";
import { filesOf } from "./instrument.js";
import { connectMarionette, translate, type Marionette } from "./marionette.js";
import { startProcess, type Child } from "./processes.js";

const PREFS = {
  "marionette.port": 0,
  "xpinstall.signatures.required": false,
  "extensions.experiments.enabled": true,
  "extensions.startupScanScopes": 1,
  "extensions.autoDisableScopes": 0,
  "browser.shell.checkDefaultBrowser": false,
  "browser.startup.page": 0,
  "browser.aboutwelcome.enabled": false,
  "browser.newtabpage.enabled": false,
  "browser.sessionstore.resume_from_crash": false,
  "toolkit.startup.max_resumed_crashes": -1,
  "toolkit.telemetry.server": "",
  // Spare processes only slow the start, and one for each blank tab slows its opening.
  "dom.ipc.processPrelaunch.enabled": false,
  "dom.ipc.processCount": 1,
};

// The bridge needs Firefox's telemetry on, which Marionette's own prefs turn off at every start.
const FOR_THE_BRIDGE = {
  "remote.prefs.recommended": false,
  "telemetry.fog.test.localhost_port": -1,
  "datareporting.usage.uploadEnabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "termsofuse.bypassNotification": true,
  "app.update.disabledForTesting": true,
  "app.normandy.api_url": "",
  // In ESR 128, one of them turns studies off in a new profile whose telemetry is off.
  "app.normandy.migrationsApplied": 100,
  "browser.startup.homepage_override.mstone": "ignore",
  "browser.warnOnQuit": false,
};

// Loopback bypasses the proxy; everything else meets a closed port.
export const OFFLINE = {
  "network.dns.disabled": true,
  "network.proxy.type": 1,
  "network.proxy.http": "127.0.0.1",
  "network.proxy.http_port": 9,
  "network.proxy.ssl": "127.0.0.1",
  "network.proxy.ssl_port": 9,
  "network.proxy.failover_direct": false,
  "network.proxy.allow_bypass": false,
};

/** One pref holds every add-on's origin, and an add-on that gets another loses its storage. */
function knownUuids(profile: string): Record<string, string> {
  const path = join(profile, "prefs.js");
  const saved = existsSync(path) ? readFileSync(path, "utf8") : "";
  const [, literal] =
    /^user_pref\("extensions\.webextensions\.uuids", (".*")\);/m.exec(saved) ?? [];
  return literal ? (JSON.parse(JSON.parse(literal) as string) as Record<string, string>) : {};
}

const hasBridge = ({ manifest }: Addon): boolean => !!manifest.experiment_apis?.studyBridge;

const DESCRIBE_BUILD = `() => ({
  name: Services.appinfo.name,
  version: Services.appinfo.version,
  loadsExperiments: ChromeUtils.importESModule("resource://gre/modules/addons/AddonSettings.sys.mjs").AddonSettings.EXPERIMENTS_ENABLED,
  requiresSigning: AppConstants.MOZ_REQUIRE_SIGNING,
})`;

/** Gives an add-on that isn't installed this origin, and no permissions. */
const MAKE_STRANGER = `(id, uuid) => {
  const pref = "extensions.webextensions.uuids";
  const uuids = JSON.parse(Services.prefs.getStringPref(pref, "{}"));
  Services.prefs.setStringPref(pref, JSON.stringify({ ...uuids, [id]: uuid }));
  return ChromeUtils.importESModule("resource://gre/modules/ExtensionPermissions.sys.mjs").ExtensionPermissions.removeAll(id);
}`;

/** In the background. Marionette's own new tab is in front for a moment, while it is blank. */
const LOAD_IN_NEW_TAB = `async (url) => {
  const tab = window.gBrowser.addTrustedTab(url, { inBackground: true });
  const isLoaded = () => tab.linkedBrowser.currentURI.spec === url && !tab.hasAttribute("busy");
  while (!tab.closing && !isLoaded()) await new Promise((done) => window.setTimeout(done, 5));
  // Lays it out. Until the window's next frame it would have no size, and nothing could be clicked.
  tab.linkedBrowser?.getBoundingClientRect();
}`;

/** @param program Another browser that is built on Firefox. */
export async function firefoxEngine(
  first: Addon,
  options: EngineOptions,
  program?: string,
): Promise<Engine> {
  const selenium = await importPeer("selenium-webdriver", () => import("selenium-webdriver"));
  const binary = program ?? requireProgram("firefox");
  const { profile, scratch } = options;
  const addonId = geckoOf(first.manifest)!.id!;
  let uuid = knownUuids(profile)[addonId] ?? uuidOf(addonId);
  let addon = first;
  let { temporary } = options;
  let grantsFirst = true;
  let builds = 0;
  let isLeftOut = false;
  let firefox: FirefoxBuild & { requiresSigning: boolean };
  let child: Child | undefined;
  let send: Marionette;

  const zip = (): Uint8Array => zipSync(filesOf(addon), { level: 0 });
  const toError = (failure: { error: string; message: string }): Error => {
    try {
      selenium.error.throwDecodedError(failure);
    } catch (error) {
      return error as Error;
    }
    return new Error(failure.message);
  };

  async function inChrome(script: string, args: unknown[] = []): Promise<unknown> {
    await send("Marionette:SetContext", { value: "chrome" });
    try {
      return outcomeOf(await send("WebDriver:ExecuteAsyncScript", { script, args }));
    } finally {
      await send("Marionette:SetContext", { value: "content" });
    }
  }
  const chrome = (fn: string): Promise<unknown> => inChrome(callScript(fn), [addonId]);

  async function grant(): Promise<void> {
    for (const category of options.firstGrants)
      await inChrome(callScript(CHANGE_GRANT), [addonId, "add", category]);
  }

  async function install(): Promise<void> {
    requireFitsFirefox(addon.manifest, firefox);
    isLeftOut = false;
    const path = join(scratch, `addon-${++builds}.xpi`);
    writeFileSync(path, zip());
    if (temporary) {
      await chrome(`() => ["Storage", "Uuid"].forEach((what) =>
        Services.prefs.setBoolPref("extensions.webextensions.keep" + what + "OnUninstall", true))`);
    }
    await send("Addon:Install", { path, temporary }).catch((error: unknown) => {
      throw new Error(`Firefox refused the add-on: ${messageOf(error)}`, { cause: error });
    });
  }

  function writePrefs(): void {
    const telemetryOn = hasBridge(addon) && { "datareporting.healthreport.uploadEnabled": true };
    const prefs = {
      ...PREFS,
      ...(hasBridge(addon) && FOR_THE_BRIDGE),
      ...(options.online ? { "network.dns.disabled": false, "network.proxy.type": 5 } : OFFLINE),
      "extensions.webextensions.uuids": JSON.stringify({ ...knownUuids(profile), [addonId]: uuid }),
      // Firefox remembers these, and a test may change them later.
      ...(builds ? {} : { ...telemetryOn, ...options.firefoxPrefs }),
    };
    const lines = Object.entries(prefs).map(
      (pair) => `user_pref(${pair.map((part) => JSON.stringify(part)).join()});\n`,
    );
    writeFileSync(join(profile, "user.js"), lines.join(""));
  }

  return {
    addonId,
    get origin() {
      return `moz-extension://${uuid}/`;
    },
    get running() {
      return !!child?.running;
    },
    get isTemporary() {
      return temporary;
    },
    leaveOut: () => void (isLeftOut = true),
    async start() {
      const portFile = join(profile, "MarionetteActivePort");
      rmSync(portFile, { force: true });
      writePrefs();
      // In a profile from an earlier run, the old build would start before a new one got in.
      const installed = join(profile, "extensions", `${addonId}.xpi`);
      if (!builds && existsSync(installed)) {
        writeFileSync(installed, zip());
        builds++;
      }
      const flags = [
        "--marionette",
        "--remote-allow-system-access",
        "--no-remote",
        "--profile",
        profile,
      ];
      child = startProcess(binary, [...flags, ...(options.headless ? ["--headless"] : [])], {
        MOZ_CRASHREPORTER_DISABLE: "1",
        TMPDIR: scratch,
      });
      const port = await child.ready(() =>
        existsSync(portFile) ? Number(readFileSync(portFile, "utf8")) : 0,
      );
      send = await connectMarionette(port, toError);
      const { sessionId } = (await send("WebDriver:NewSession")) as { sessionId: string };
      firefox ??= (await chrome(DESCRIBE_BUILD)) as typeof firefox;
      // Release and Beta take an unsigned add-on only until they quit.
      temporary ||= firefox.requiresSigning;
      requireFitsFirefox(addon.manifest, firefox);
      if (grantsFirst) await grant();
      grantsFirst = false;
      if (!builds || temporary) {
        // An options page would take the blank tab, and close Firefox with it when the add-on goes.
        if (!program) await send("WebDriver:Navigate", { url: FIRST_PAGE });
        if (!isLeftOut) await install();
      }
      const execute = (command: { getName(): string; getParameters(): object }): Promise<unknown> =>
        send(...translate(command.getName(), { ...command.getParameters() }));
      return new selenium.WebDriver(new selenium.Session(sessionId, {}), { execute });
    },
    async stop(how) {
      if (how === "quit" && child?.running)
        await send("Marionette:Quit", { flags: ["eForceQuit"] });
      await child?.end(how === "quit");
    },
    async update(next) {
      addon = next;
      await install();
    },
    async installAnew(next) {
      if (geckoOf(next.manifest)!.id !== addonId)
        throw new Error(`this browser is for the add-on ${addonId}: launch another`);
      if (hasBridge(next) && !hasBridge(first))
        throw new Error("this browser wasn't started for the bridge: launch another");
      addon = next;
      uuid = randomUUID();
      await inChrome(callScript(MAKE_STRANGER), [addonId, uuid]);
      await grant();
      await install();
    },
    async openTab() {
      const handles = (): Promise<string[]> =>
        send("WebDriver:GetWindowHandles") as Promise<string[]>;
      const known = await handles();
      await inChrome(callScript(LOAD_IN_NEW_TAB), [FIRST_PAGE]);
      // The add-on may have opened one meanwhile.
      for (const handle of (await handles()).filter((handle) => !known.includes(handle))) {
        await send("WebDriver:SwitchToWindow", { handle, focus: false });
        if ((await send("WebDriver:GetCurrentURL")) !== FIRST_PAGE) continue;
        await send("WebDriver:SwitchToWindow", { handle });
        return handle;
      }
      throw new Error("the harness's new tab was closed as it opened");
    },
    installedVersion: () =>
      chrome("async (id) => (await AddonManager.getAddonByID(id))?.version") as Promise<
        string | undefined
      >,
    async stopBackground() {
      await chrome(`async (id) => {
        const { extension } = WebExtensionPolicy.getByID(id);
        if (extension.persistentBackground) throw new Error("a persistent background can't be stopped");
        await extension.terminateBackground({ disableResetIdleForTest: true, ignoreDevToolsAttached: true });
      }`);
    },
    tabUrls: () =>
      chrome(`() => [...Services.wm.getEnumerator("navigator:browser")].flatMap(
        (win) => win.gBrowser.browsers.map((tab) => tab.currentURI.spec))`) as Promise<string[]>,
    inChrome,
  };
}
