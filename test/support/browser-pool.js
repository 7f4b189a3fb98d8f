// Reuses one Firefox across tests, since starting it takes most of a test's time. Chromium loads
// a packed add-on only at start-up, so each Chromium test gets a new browser.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { launch } from "webext-study/testing";
import { ADDON_ID } from "./addons.js";

/** Prefs that turn off the parts of Firefox that no test uses, a fifth of its start-up time. */
const LEAN = {
  // Only the profile's add-ons, and none of the built-in ones.
  "extensions.enabledScopes": 1,
  "browser.backup.enabled": false,
  "browser.ipProtection.enabled": false,
  "browser.newtab.preload": false,
  "browser.tabs.remote.separatePrivilegedContentProcess": false,
  "browser.urlbar.quicksuggest.enabled": false,
  "layout.frame_rate": 10,
  "media.rdd-process.enabled": false,
  "media.utility-process.enabled": false,
  "network.process.enabled": false,
  "nimbus.telemetry.targetingContextEnabled": false,
  "ui.prefersReducedMotion": 1,
};

const launchLean = (browser, addon, options) =>
  launch({ browser, addon, ...options, firefoxPrefs: { ...LEAN, ...options?.firefoxPrefs } });

/** Browsers in which tests have changed nothing but the add-on. */
const reusable = new WeakSet();
let spare;

function isOrdinary(addon) {
  const manifest = JSON.parse(readFileSync(join(addon, "manifest.json"), "utf8"));
  return manifest.browser_specific_settings?.gecko?.id === ADDON_ID && !manifest.experiment_apis;
}

async function launchReusable(addon) {
  const browser = await launchLean("firefox", addon);
  const { inChrome } = browser;
  // With chrome privileges a test can change anything, so the browser can't be reused.
  browser.inChrome = (...args) => {
    reusable.delete(browser);
    return inChrome(...args);
  };
  reusable.add(browser);
  return browser;
}

/** With options, even empty ones, the browser is a new one that no other test gets. */
export async function borrowBrowser(name, addon, options) {
  if (name !== "firefox" || options || !isOrdinary(addon)) return launchLean(name, addon, options);
  if (!spare) return launchReusable(addon);
  const browser = spare;
  spare = undefined;
  await browser.reinstall(addon).catch(async (error) => {
    await browser.close();
    throw error;
  });
  return browser;
}

export async function returnBrowser(browser) {
  try {
    if (!reusable.has(browser) || !browser.running) return;
    // An add-on left installed would keep sending to a port that another test's server may get.
    if (await browser.isInstalled()) await browser.remove();
    spare = browser;
  } finally {
    if (spare !== browser) await browser.close();
  }
}

export async function closeSpare() {
  await spare?.close();
  spare = undefined;
}
