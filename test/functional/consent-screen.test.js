import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { Key } from "selenium-webdriver";
import { waitFor } from "webext-study/testing";
import { buildAddon } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { consentScreen } from "../support/consent-screen.js";
import { whyNot } from "../support/editions.js";
import { chrome } from "../support/firefox.js";

const GRANT = "technicalAndInteraction";
const ENTERED = ["enter", "installed"];
const ABOUT = {
  title: "A countdown while you read",
  description: "Some people see the minutes that are left, and some the whole reading time.",
};

const page = (attributes = "", html = 'lang="en"') => `<!doctype html><html ${html}>
  <meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>Studies</title>
  <link rel="stylesheet" href="page.css">
  <main><h1>Help improve Reading time</h1><study-consent ${attributes}>
    <p>Now and then we try out a change on some people. If you take part, we learn which version you
    saw, and when you finish an article. We never learn what you read.</p>
  </study-consent></main>
  <script src="consent.js"></script><script src="axe.js"></script></html>`;

const FILES = {
  "consent.html": page(),
  "consent.js": readFileSync("dist/standalone/webext-study-consent.js"),
  "axe.js": readFileSync("node_modules/axe-core/axe.min.js"),
  "page.css": `:root { color-scheme: light dark; background: Canvas }
    body { max-width: 38em; margin: auto; padding: .1em 1.5em .4em; font: 16px/1.5 system-ui, sans-serif }`,
};

/** A content security policy that is stricter than either browser's default. */
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src http://127.0.0.1:*";

function research({ lib, actions, data: { setup, own } }) {
  const { weightedVariations, telemetry } = setup;
  const trial = { weightedVariations, expire: { days: 14 }, ...own };
  const all = lib.createStudies({ consent: "required", telemetry, studies: { trial } });
  Object.assign(actions, all).setup();
}

function rigFor(t) {
  const screen = consentScreen(t);

  async function open({ own = ABOUT, optional = [GRANT], files, ...addon } = {}) {
    await t.launch({
      background: research,
      data: { setup: t.setup(), own },
      gecko: { data_collection_permissions: { required: ["none"], optional } },
      manifest: { content_security_policy: { extension_pages: POLICY } },
      files: { ...FILES, ...files },
      ...addon,
    });
    await t.browser.open("consent.html");
  }

  async function setScheme(value) {
    const features = [{ name: "prefers-color-scheme", value }];
    await (t.name === "chromium"
      ? t.browser.driver.sendDevToolsCommand("Emulation.setEmulatedMedia", { features })
      : chrome(t).setPref(
          "layout.css.prefers-color-scheme.content-override",
          +(value === "light"),
        ));
    const isSet = `return matchMedia("(prefers-color-scheme: ${value})").matches`;
    await waitFor(`the ${value} scheme`, () => screen.inPage(isSet));
  }

  const setWidth = (width) =>
    screen.inPage("document.body.style.maxWidth = arguments[0]", width ? `${width}px` : "");

  /** For the manual: `SCREENSHOTS=folder npx mocha test/functional/consent-screen.test.js`. */
  async function photograph(name) {
    await t.browser.driver.manage().window().setRect({ width: 1000, height: 1600 });
    const picture = await t.browser.driver.findElement({ css: "body" }).takeScreenshot();
    writeFileSync(`${process.env.SCREENSHOTS}/${name}-${t.name}.png`, picture, "base64");
  }

  /**
   * Waits for this text, then runs axe-core in light and dark mode, at a narrow and a full width.
   */
  async function isSound(name, pattern) {
    await screen.shows(pattern);
    for (const [scheme, width] of [["dark", 240], ["light", 240], ["dark"], ["light"]]) {
      await setScheme(scheme);
      await setWidth(width);
      const found = await t.browser.driver.executeAsyncScript(async function (done) {
        const { violations, passes } = await window.axe.run({ preload: false });
        const { scrollWidth, clientWidth } = document.querySelector("study-consent");
        done({
          faults: violations.map(({ id, nodes }) => [id, ...nodes.map(({ html }) => html)]),
          hasMeasured: passes
            .find(({ id }) => id === "color-contrast")
            .nodes.some(({ html }) => /part=/.test(html)),
          overflows: scrollWidth > clientWidth,
        });
      });
      assert.deepEqual(found, { faults: [], hasMeasured: true, overflows: false }, name);
      if (process.env.SCREENSHOTS)
        await photograph(`${name}-${scheme}-${width ? "narrow" : "wide"}`);
    }
  }

  return { ...screen, open, isSound };
}

inBrowsers("<study-consent>", (t) => {
  const screen = rigFor(t);

  /** Declines, joins, pauses, resumes and withdraws, and calls `check` on the states on the way. */
  async function goThrough(use, check) {
    await screen.open();
    await check("asking", /Would you like to take part/);
    await use("no");
    await check("declined", /You are not taking part\.\s+Nothing is recorded/);
    assert.equal((await t.act("getDataPermissions")).answer, "no");
    assert.deepEqual(t.server.requests, []);

    await screen.agree(use, "join");
    await check("taking-part", /You are taking part[^]*A countdown while you read\s+Running until/);
    assert.deepEqual(await t.flushed(), ENTERED);

    t.server.reply = () => 503;
    await t.act("track", "finished", { minutes: 7 });
    await use("pause");
    await check("paused", /You have paused[^]*On hold/);
    assert.deepEqual((await t.act("track", "x")).trial, { stored: false, reason: "on-hold" });
    await use("resume");
    await screen.shows(/You are taking part/);

    await use("withdraw");
    await check("deleting", /is waiting to be sent[^]*You left on/);
    t.server.reply = () => 204;
    assert.deepEqual(await t.flushed(), [...ENTERED, "deletion-request"]);
    await check("withdrawn", /A request to delete your data has been sent/);
  }

  it("works by mouse, and axe-core finds no accessibility violation in any state", async () => {
    await goThrough(screen.click, screen.isSound);
  });

  it("works by keyboard alone, and moves the focus to the status, not to another button", async () => {
    let presses = 0;
    const use = (name) => screen.press(name, presses++ % 2 ? Key.SPACE : Key.ENTER);
    await goThrough(use, async (name, pattern) => {
      await screen.shows(pattern);
      if (name !== "asking") assert.equal(await screen.focused(), "p");
    });
  });

  it("styles the yes and no buttons alike, and counts a double click as one answer", async () => {
    await screen.open();
    const buttons = [await screen.find("[name=yes]"), await screen.find("[name=no]")];
    const [yes, no] = await screen.inPage(
      `return [...arguments].map((button) => [...getComputedStyle(button)].map(
        (name) => name + ": " + getComputedStyle(button).getPropertyValue(name)))`,
      ...buttons,
    );
    assert.deepEqual(yes, no);
    assert.equal(await screen.focused(), null);

    await t.browser.driver
      .actions()
      .move({ origin: buttons[1] })
      .click()
      .pause(200)
      .click()
      .perform();
    await screen.shows(/You are not taking part/);
    assert.equal((await t.act("getDataPermissions")).answer, "no");
  });

  it("shows what is stored and sent, and renders HTML in the author's strings as plain text", async () => {
    const own = { title: "<img src=x>", description: "<b>{date}</b> &amp;" };
    await screen.open({ own });
    await screen.agree();
    const { clientId } = await t.ping("installed");
    await t.flushed();
    t.server.reply = () => 503;
    await t.act("track", "read", { html: "<img src=y>" });
    await screen.press("summary");
    await screen.shows(/<img src=x>[^]*<b>\{date\}<\/b> &amp;/);
    await screen.isSound(
      "data",
      new RegExp(`Reports go to 127[^]*"html": "<img src=y>"[^]*Stored in this[^]*${clientId}`),
    );
    const tags =
      "return document.querySelector('study-consent').shadowRoot.querySelector('img, b')";
    assert.equal(await screen.inPage(tags), null);
  });

  it("says that the participantId would be sent, before the user agrees", async () => {
    const background = ({ lib, data: { setup } }) =>
      void lib.createStudy({ ...setup, consent: "required", participantId: () => "p1" }).setup();
    await screen.open({ background });
    await screen.click("summary");
    await screen.shows(/Would you like[^]*The id that your account or panel has/);
  });

  it("uses custom labels and the page's language, direction and colours, and shows an answer given elsewhere", async () => {
    const files = {
      "consent.html": page(
        'label-yes="نعم" label-taking-part="<i>أنت مشارك</i>"',
        'lang="ar" dir="rtl"',
      ),
      "page.css": "body { background: #024; color: #fed; font: 18px serif }",
    };
    await screen.open({ files });
    await screen.shows(/نعم/, "[name=yes]");
    await screen.inPage(
      "document.querySelector('study-consent').labels = { no: 'لا', runningUntil: 'حتى {date}', yes: '' }",
    );
    const [yes, no] = [await screen.find("[name=yes]"), await screen.find("[name=no]")];
    assert.deepEqual([await yes.getText(), await no.getText()], ["نعم", "لا"]);
    assert.ok((await yes.getRect()).x > (await no.getRect()).x);
    assert.match(await yes.getCssValue("color"), /255, 238, 221/);
    const languageOf = (node) =>
      screen.inPage("return [arguments[0].lang, getComputedStyle(arguments[0]).direction]", node);
    assert.deepEqual(await languageOf(yes), ["", "rtl"]);
    for (const untranslated of ["#name", ".status", ".hint", "summary"])
      assert.deepEqual(await languageOf(await screen.find(untranslated)), ["en", "ltr"]);

    if (t.name === "firefox" && !whyNot("own consent")) await t.browser.setDataCollection(true);
    await t.act("setConsent", true);
    await screen.isSound("arabic", /<i>أنت مشارك<\/i>[^]*حتى \S+ \p{Script=Arabic}+/u);
    await screen.inPage("document.querySelector('study-consent').labels = {}");
    await screen.shows(/Running until [A-Z][a-z]+ \d+, \d{4}/);
  });

  it("works with createStudy, wakes a stopped background, and offers deletion once the study has ended", async () => {
    await screen.open({ background: undefined, data: t.setup({ consent: "required", ...ABOUT }) });
    await screen.shows(/Would you like/);
    await t.browser.stopBackground();
    await screen.agree();
    await screen.shows(/You are taking part[^]*Running\s/);
    await t.act("endStudy", "expired");
    await screen.isSound("over", /The study is over[^]*Ended on/);
    await screen.click("erase");
    await t.ping("deletion-request");
  });

  it("withdraws from a study that an update has dropped, and never sends that study's queued events", async () => {
    const single = (activeExperimentName, version) => ({
      data: t.setup({ activeExperimentName }),
      files: FILES,
      version,
    });
    await t.launch(single("old", "1.0"));
    await t.ping("installed");
    await t.flushed();
    t.server.reply = () => 503;
    await t.act("track", "click");
    await t.browser.update(buildAddon(t.name, single("new", "2.0")));
    await t.browser.open("consent.html");
    await screen.shows(/old\s+On hold/);
    await screen.click("withdraw");
    await screen.shows(/is waiting to be sent/);
    t.server.reply = () => 204;
    await waitFor("both requests", async () => {
      await t.act("flush");
      return t.labels().filter((label) => label === "deletion-request").length === 2;
    });
    assert.deepEqual(t.labels("old"), [...ENTERED, "deletion-request"]);
  });

  it("in a private window, shows the participant's status (Firefox) or asks for a normal window (Chromium)", async () => {
    function tell(origin) {
      const timer = setInterval(() => {
        const root = document.querySelector("study-consent").shadowRoot;
        const status = root.querySelector(".status").textContent;
        if (!status) return;
        clearInterval(timer);
        const buttons = root.querySelectorAll("button").length;
        void fetch(`${origin}/private?${new URLSearchParams({ status, buttons })}`);
      }, 50);
    }
    const files = {
      ...FILES,
      "private.html": page().replace("axe.js", "tell.js"),
      "tell.js": `(${tell})("${t.server.origin}")`,
    };
    // In split mode, Chromium starts a second background, which knows nothing of the participant.
    await t.enrol({}, { files, manifest: t.name === "chromium" ? { incognito: "split" } : {} });
    await t.openPrivately("private.html");
    const shown = new URLSearchParams((await t.visit("/private")).url.split("?")[1]);
    assert.deepEqual(
      [...shown.values()],
      t.name === "chromium"
        ? ["To see or change this, open this page in a normal window.", "0"]
        : ["You are taking part.", "2"],
    );
  });

  it("shows an error and a retry button if the background has no study", async () => {
    await screen.open({ background: () => {} });
    await screen.isSound("failed", /That didn't work: .*background/);
    assert.deepEqual(await screen.buttons(), ["retry"]);
  });
});

inFirefox("<study-consent> and Firefox's consent", (t) => {
  beforeEach(() => t.needs("own consent"));
  const screen = rigFor(t);

  it("stores nothing when the prompt is refused, and asks for each category that a study needs", async () => {
    const own = { ...ABOUT, dataCollection: ["searchTerms"] };
    await screen.open({ own, optional: [GRANT, "searchTerms", "locationInfo"] });
    for (const use of [screen.click, screen.press]) {
      await use("yes");
      const text = await screen.answerPrompt(false);
      assert.deepEqual(text.match(/search terms|technical|location/g).sort(), [
        "search terms",
        "technical",
      ]);
      await screen.isSound("refused", /Would you like[^]*permission wasn't given/);
    }
    assert.equal((await t.act("getDataPermissions")).answer, "unasked");
    assert.deepEqual(t.server.requests, []);
    await screen.agree();
    await screen.shows(/You are taking part/);
    assert.equal(await screen.textOf(".problem"), "");
    await t.ping("installed");
  });

  it("asks for a category in the shared dataCollection, even if the add-on bundles no study", async () => {
    const background = ({ lib }) =>
      void lib.createStudies({ dataCollection: ["searchTerms"], studies: {} }).setup();
    await screen.open({ background, optional: [GRANT, "searchTerms"] });
    await screen.click("yes");
    assert.match(await screen.answerPrompt(true), /search terms/);
    await screen.shows(/You are taking part/);
  });

  it("keeps a no that is clicked while Firefox's prompt is open, even if the prompt is then accepted", async () => {
    await screen.open();
    await screen.click("yes");
    await screen.inPage("arguments[0].click()", await screen.find("[name=no]"));
    await screen.shows(/You are not taking part/);
    await screen.answerPrompt(true);
    await waitFor("the grant", () =>
      t.browser.evaluate(async () => (await browser.permissions.getAll()).data_collection[0]),
    );
    assert.deepEqual([await t.flushed(), (await t.act("getDataPermissions")).answer], [[], "no"]);
  });

  it("updates the open screen when the permission is switched in the add-on manager", async () => {
    await screen.open();
    await t.act("setConsent", true);
    await screen.isSound("blocked", /Your browser doesn't allow/);
    await chrome(t).switchInAddonManager(true);
    await screen.shows(/You are taking part[^]*Running until/);
    await t.flushed();
    await chrome(t).switchInAddonManager(false);
    await screen.shows(/You are not taking part[^]*has been sent[^]*You left on/);
    assert.deepEqual(t.labels(), [...ENTERED, "deletion-request"]);
  });
});
