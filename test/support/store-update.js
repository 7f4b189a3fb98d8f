// An update as a store delivers it. The harness's own `update` passes over the browser's check of new permissions.
import { createPrivateKey } from "node:crypto";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { launch, waitFor } from "webext-study/testing";
import { geckoOf, readAddon } from "../../build/node/addon-files.js";
import { packCrx } from "../../build/node/testing/crx.js";
import { requireProgram } from "../../build/node/testing/executables.js";
import { filesOf, instrument } from "../../build/node/testing/instrument.js";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { newFolder } from "./addons.js";

/** A copy of the add-on that asks this server for its updates. */
function listedAt(origin, path) {
  const copy = newFolder();
  cpSync(path, copy, { recursive: true });
  const { manifest } = readAddon(path);
  manifest.update_url = geckoOf(manifest).update_url = `${origin}/updates`;
  writeFileSync(join(copy, "manifest.json"), JSON.stringify(manifest));
  return copy;
}

/**
 * The harness's `--disable-background-networking` also switches updates off. Its other flags still keep the
 * browser to loopback.
 */
function chromiumThatUpdates() {
  const path = join(newFolder(), "chromium");
  const script = `#!/usr/bin/env bash
    for word; do [[ $word == --disable-background-networking ]] || words+=("$word"); done
    exec "${requireProgram("chromium")}" "\${words[@]}"`;
  writeFileSync(path, script, { mode: 0o755 });
  return path;
}

async function launchWithUpdates(options) {
  const { env } = process;
  if (options.browser === "chromium") process.env = { ...env, CHROMIUM_BIN: chromiumThatUpdates() };
  return launch(options).finally(() => (process.env = env));
}

const STORES = {
  chromium: {
    listing: (id, version, link) =>
      `<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0"><app appid="${id}"><updatecheck codebase="${link}" version="${version}"/></app></gupdate>`,
    pack: (zip, { profile }) =>
      packCrx(zip, createPrivateKey(readFileSync(join(profile, "webext-study-key.pem")))),

    /** Chromium checks only the add-ons that the user installed, so this one is recorded as such. */
    async prepare(browser) {
      await browser.quit();
      const path = join(browser.profile, "Default", "Preferences");
      const preferences = JSON.parse(readFileSync(path, "utf8"));
      const entry = preferences.extensions.settings[browser.addonId];
      entry.location = 1;
      writeFileSync(path, JSON.stringify(preferences));
      rmSync(join(browser.profile, "External Extensions"), { recursive: true });
      await browser.start();
      await browser.open("chrome://extensions");
    },
    check: ({ driver }) => driver.executeScript("return chrome.developerPrivate.autoUpdate()"),
    async stateOf({ driver, addonId }) {
      const script = "return chrome.developerPrivate.getExtensionInfo(arguments[0])";
      const { version, state } = await driver.executeScript(script, addonId);
      return { version, isEnabled: state === "ENABLED" };
    },
  },

  firefox: {
    options: {
      firefoxPrefs: { "extensions.checkUpdateSecurity": false, "extensions.update.enabled": true },
    },
    listing: (id, version, link) =>
      JSON.stringify({ addons: { [id]: { updates: [{ version, update_link: link }] } } }),
    pack: (zip) => zip,
    prepare: () => {},
    // As the daily check does it. With a new permission, the update would wait for the user.
    check: (browser) =>
      browser.inChrome(async (id) => {
        const onUpdateAvailable = (_, install) => {
          install.promptHandler = AddonManager.updatePromptHandler;
          install.install();
        };
        const addon = await AddonManager.getAddonByID(id);
        addon.findUpdates({ onUpdateAvailable }, AddonManager.UPDATE_WHEN_PERIODIC_UPDATE);
      }, browser.addonId),
    stateOf: (browser) =>
      browser.inChrome(async (id) => {
        const { version, isActive } = await AddonManager.getAddonByID(id);
        return { version, isEnabled: isActive };
      }, browser.addonId),
  },
};

/**
 * Installs one build, has the browser fetch the next, and resolves with what `inspect` does. That gets the
 * browser, and whether the add-on is still enabled.
 */
export async function afterStoreUpdate(name, installed, next, inspect) {
  const store = STORES[name];
  const served = {};
  const server = await serveLoopback((_, { url }, response) => {
    const body = served[url.split("?")[0]];
    response.writeHead(body ? 200 : 404).end(body);
  });
  const addon = listedAt(server.origin, installed);
  const browser = await launchWithUpdates({
    browser: name,
    addon,
    observe: false,
    ...store.options,
  });
  try {
    await store.prepare(browser);
    const update = instrument(readAddon(listedAt(server.origin, next)), name);
    const { version } = update.manifest;
    served["/addon"] = store.pack(zipSync(filesOf(update)), browser);
    served["/updates"] = store.listing(browser.addonId, version, `${server.origin}/addon`);
    await store.check(browser);
    const { isEnabled } = await waitFor("the update", async () => {
      // For a moment, the browser has neither version.
      const state = await store.stateOf(browser).catch(() => undefined);
      return state?.version === version && state;
    });
    return await inspect(browser, isEnabled);
  } finally {
    await browser.close();
    await server.close();
  }
}
