// The unusual places in which an add-on's code runs.
import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { inBrowsers } from "../support/browsers.js";
import { OBEDIENT, openSite, says } from "../support/obedient.js";

const contentScript = (fn, more) => ({
  files: { "content.js": `(${fn})(lib)` },
  manifest: {
    content_scripts: [{ matches: ["http://127.0.0.1/*"], js: ["lib.js", "content.js"], ...more }],
  },
});

inBrowsers("unusual script contexts", (t) => {
  it("a script in the page's own world is told that it has no add-on API", async () => {
    const script = (lib) =>
      lib
        .connect()
        .expose()
        .catch(({ code, message }) => (document.title = `${code}: ${message}`));
    await t.enrol({}, contentScript(script, { world: "MAIN" }));
    const page = await t.browser.open(t.server.origin);
    const title = await waitFor("the error", () => page.getTitle().then((text) => /: /.exec(text)));
    assert.match(title.input, /^no-background: this script has no add-on API.*page's own world/);
  });

  it("a page restored from the back-forward cache learns that the study has ended", async () => {
    await t.enrol({}, OBEDIENT);
    const ask = await openSite(t);
    const { driver } = t.browser;
    await ask("watch");
    await says(t, "running");
    // Navigate from inside the page: after the driver's `get`, Firefox sometimes finds a request in
    // the page's load group, and then doesn't put the page in the back-forward cache.
    await driver.executeScript("window.wasKept = true; location.assign('/away')");
    await waitFor("the next page", async () => (await driver.getCurrentUrl()).endsWith("/away"));
    await waitFor("its load", () =>
      driver.executeScript("return document.readyState === 'complete'"),
    );
    await t.act("endStudy", "expired");
    await driver.navigate().back();
    assert.equal(await driver.executeScript("return window.wasKept"), true);
    await says(t, "ended", 20_000);
  });

  it("a page's first expose() resolves while the background doesn't answer, and is recorded once", async () => {
    const background = async ({ lib, api, actions, data }) => {
      const { isSilent } = await api.storage.local.get("isSilent");
      if (isSilent) await new Promise((resolve) => (actions.speak = resolve));
      Object.assign(actions, lib.createStudy(data)).setup();
    };
    const { variation } = await t.enrol({}, { ...OBEDIENT, background });
    await t.browser.setPrefs({ isSilent: true });
    const ask = await openSite(t);
    await t.browser.stopBackground();
    assert.deepEqual([await ask("expose"), await ask("expose")], [variation.name, variation.name]);
    assert.deepEqual(t.labels(), ["enter", "installed"]);
    await waitFor("the background", () =>
      t.act("speak").then(
        () => true,
        () => false,
      ),
    );
    await t.ping("exposed");
    assert.deepEqual(await t.flushed(), ["enter", "installed", "exposed"]);
  });

  it("pages still see a withdrawal after the add-on overwrites storage.local with an older copy", async () => {
    await t.enrol({}, OBEDIENT);
    const older = await t.browser.evaluate(() => browser.storage.local.get());
    await t.act("setConsent", false);
    await t.flushed();
    await t.browser.stopBackground();
    await t.browser.setPrefs(older);
    const ask = await openSite(t);
    await ask("watch");
    await t.act("getStudyInfo");
    await says(t, "ended");
    assert.equal(await ask("expose"), null);
    assert.deepEqual(await t.flushed(), ["enter", "installed", "deletion-request"]);
  });
});

inBrowsers(
  "script contexts tested only in Chromium",
  (t) => {
    it("a service worker that defines a global window still answers pages, and its study expires by alarm", async () => {
      const files = {
        "worker.js": `self.window = self; importScripts("lib.js", "background.js");`,
      };
      await t.enrolLate({ expire: { days: 8 / 86_400 } }, { files });
      const info = await t.inPage(() => window.lib.connect().getStudyInfo());
      assert.equal(info.activeExperimentName, "trial");
      await t.browser.stopBackground();
      await t.ping("exit");
    });

    it("subscribers that can't read storage still learn that the study has ended", async () => {
      const offscreen = (lib, origin) =>
        lib.connect().subscribe(({ status }) => fetch(`${origin}/offscreen-${status}`));
      const files = {
        ...OBEDIENT.files,
        "offscreen.html": `<script src="lib.js"></script><script src="offscreen.js"></script>`,
        "offscreen.js": `(${offscreen})(lib, "${t.server.origin}")`,
      };
      const permissions = ["alarms", "storage", "offscreen"];
      await t.enrol({}, { files, manifest: { ...OBEDIENT.manifest, permissions } });
      await t.browser.evaluate(async () => {
        await browser.storage.local.setAccessLevel({ accessLevel: "TRUSTED_CONTEXTS" });
        const purpose = { reasons: ["DOM_PARSER"], justification: "A test." };
        await browser.offscreen.createDocument({ url: "offscreen.html", ...purpose });
      });
      await t.visit("/offscreen-running");
      const ask = await openSite(t);
      await ask("watch");
      await says(t, "running");
      // End the study from the page itself: hiding and showing the page would make it catch up.
      await ask("expire");
      await t.ping("exit");
      await says(t, "ended", 120_000);
      await t.visit("/offscreen-ended");
    });

    it("a content script listens to storage only while it subscribes", async () => {
      const script = async (lib) => {
        const { storage } = globalThis.chrome;
        const listens = () =>
          storage.onChanged.hasListeners() || storage.local.onChanged.hasListeners();
        const study = lib.connect();
        await Promise.all([study.expose(), study.track("click")]);
        const before = listens();
        const stop = study.subscribe(() => {});
        const during = listens();
        stop();
        document.title = JSON.stringify([before, during, listens()]);
      };
      await t.enrol({}, contentScript(script));
      const page = await t.browser.open(t.server.origin);
      const title = await waitFor("the answers", async () => /^\[.*/.exec(await page.getTitle()));
      assert.deepEqual(JSON.parse(title[0]), [false, true, false]);
    });

    it("a prerendered page has its branch, and records nothing until it is shown", async () => {
      const script = async (lib) => {
        if (location.pathname !== "/next") return;
        const study = lib.connect();
        const { name } = await study.expose();
        void study.track("view");
        await study.getStudyInfo();
        await fetch(`/seen?${name},${document.prerendering}`);
      };
      const requests = [];
      const rules = JSON.stringify({ prerender: [{ urls: ["/next"] }] });
      const site = await serveLoopback((_, { url }, response) => {
        requests.push(url);
        const first = `<a href="/next">Next</a><script type="speculationrules">${rules}</script>`;
        response.setHeader("content-type", "text/html").end(url === "/" ? first : "Next");
      });
      try {
        const { variation } = await t.enrol({}, contentScript(script));
        const page = await t.browser.open(site.origin);
        await waitFor("the prerender", () => requests.includes(`/seen?${variation.name},true`));
        assert.deepEqual(await t.flushed(), ["enter", "installed"]);
        await page.findElement({ css: "a" }).click();
        await t.ping("data");
        assert.deepEqual(await t.flushed(), ["enter", "installed", "exposed", "data"]);
        assert.equal(requests.filter((url) => url === "/next").length, 1);
      } finally {
        await site.close();
      }
    });
  },
  ["chromium"],
);
