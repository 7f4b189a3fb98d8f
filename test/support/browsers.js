// Runs a suite in each browser. Each test has a ping server and an installed add-on of its own.
import assert from "node:assert/strict";
import { availableBrowsers, startPingServer, waitFor } from "webext-study/testing";
import { readAddon } from "../../build/node/addon-files.js";
import { buildAddon } from "./addons.js";
import { borrowBrowser, closeSpare, returnBrowser } from "./browser-pool.js";
import { skipIf, whyNot, whyNotLoaded } from "./editions.js";
import { chrome } from "./firefox.js";
import { labelOf } from "./labels.js";

function studyOnDemand({ lib, api, actions, data }) {
  const study = lib.createStudy(data);
  Object.assign(actions, study);
  actions.begin = () => api.storage.local.set({ begun: true }).then(study.setup);
  api.storage.local.get("begun").then(({ begun }) => begun && study.setup());
}

class Rig {
  constructor(name) {
    this.name = name;
  }

  /** A setup that reports to this test's server. */
  setup(more) {
    return {
      activeExperimentName: "trial",
      weightedVariations: ["a", "b", "c"].map((name) => ({ name, weight: 1 })),
      telemetry: { send: true, removeTestingFlag: true, endpoint: this.server.endpoint },
      ...more,
    };
  }

  /** Skips the test if the Firefox under test lacks this ability. */
  needs(ability) {
    if (this.name === "firefox") skipIf(this.test, whyNot(ability));
  }

  async launch(addon, options) {
    const path = typeof addon === "string" ? addon : buildAddon(this.name, addon);
    if (this.name === "firefox") skipIf(this.test, whyNotLoaded(readAddon(path).manifest));
    return (this.browser = await borrowBrowser(this.name, path, options));
  }

  /** Launches a plain study, and resolves with its info once its first pings have come. */
  async enrol(setup, addon, options) {
    await this.launch({ data: this.setup(setup), ...addon }, options);
    await this.ping("installed");
    return (await this.report("ready")).info;
  }

  /** Enrols once the browser has finished starting, so that a short study isn't spent on that. */
  async enrolLate(setup, addon) {
    await this.launch({ data: this.setup(setup), background: studyOnDemand, ...addon });
    const info = await this.act("begin");
    await this.ping("installed");
    return info;
  }

  /** Calls one of the background's `actions`. */
  act(action, ...args) {
    return this.browser.evaluate(
      async (message) => {
        const { value, error, code } = await browser.runtime.sendMessage(message);
        if (error) throw Object.assign(new Error(error), { code });
        return value;
      },
      { action, args },
    );
  }

  /** Runs a function in a page that has the library as `window.lib`. */
  async inPage(fn, ...args) {
    await this.browser.evaluate(() =>
      window.lib
        ? null
        : new Promise((onload) => {
            document.head.append(
              Object.assign(document.createElement("script"), {
                src: "lib.js",
                onload: () => onload(),
              }),
            );
          }),
    );
    return this.browser.evaluate(fn, ...args);
  }

  reports(type) {
    return this.browser.reports.filter((report) => report.type === type);
  }

  report(type, nth = 1) {
    return waitFor(`"${type}" number ${nth}`, () => this.reports(type)[nth - 1]);
  }

  logged(pattern) {
    return waitFor(`${pattern} in the log`, () =>
      this.reports("log").find(({ text }) => pattern.test(text)),
    );
  }

  ping(label) {
    return waitFor(`the "${label}" ping`, () =>
      this.server.pings.find((ping) => labelOf(ping) === label),
    );
  }

  /** The labels of the pings that the server has received, in `seq` order. */
  labels(study) {
    return this.server.pings
      .filter((ping) => !study || ping.payload.study_name === study)
      .sort((a, b) => a.seq - b.seq)
      .map(labelOf);
  }

  /** Flushes, asserts that the add-on has nothing left to send, and returns `labels()`. */
  async flushed() {
    assert.equal((await this.act("flush")).remaining, 0);
    return this.labels();
  }

  /** The paths of the pages that the browser has loaded from the server. */
  visits() {
    return this.server.requests
      .filter(({ method }) => method === "GET")
      .map(({ url }) => url.split("?")[0]);
  }

  visit(path) {
    return waitFor(`a visit to ${path}`, () =>
      this.server.requests.find(({ url }) => url.split("?")[0] === path),
    );
  }

  /** Lets the add-on run in private windows, which takes a restart, and opens its page in one. */
  async openPrivately(path) {
    if (this.name === "firefox") {
      await chrome(this).allowPrivateWindows();
    } else {
      const page = await this.browser.open("chrome://extensions");
      await page.executeScript(
        "return chrome.developerPrivate.updateExtensionConfiguration({ extensionId: arguments[0], incognitoAccess: true })",
        this.browser.addonId,
      );
    }
    await this.browser.restart();
    await this.browser.evaluate(async (path) => {
      await browser.windows.create({ incognito: true, url: browser.runtime.getURL(path) });
    }, path);
  }

  uninstalled() {
    return waitFor("the uninstall", async () => !(await this.browser.isInstalled()));
  }
}

export function inBrowsers(title, suite, names = ["firefox", "chromium"]) {
  for (const name of names) {
    (availableBrowsers().includes(name) ? describe : describe.skip)(`${title} (${name})`, () => {
      const rig = new Rig(name);
      beforeEach(async function () {
        rig.test = this.currentTest;
        rig.browser = undefined;
        rig.server = await startPingServer();
      });
      afterEach(async function () {
        const hasFailed = this.currentTest.state === "failed";
        if (hasFailed) console.error(rig.labels(), rig.browser?.reports);
        const uncaught = rig.browser ? rig.reports("uncaught") : [];
        try {
          if (rig.browser) await (hasFailed ? rig.browser.close() : returnBrowser(rig.browser));
        } finally {
          await rig.server.close();
        }
        assert.deepEqual(uncaught, []);
      });
      // In a parallel run, the worker keeps the spare browser for its next files, until it exits.
      if (!process.env.MOCHA_WORKER_ID) after(closeSpare);
      suite(rig);
    });
  }
}

export const inFirefox = (title, suite) => inBrowsers(title, suite, ["firefox"]);
