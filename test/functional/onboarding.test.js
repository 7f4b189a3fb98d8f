// The manual's onboarding study, on a new install whose config is slow to download.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { bundle } from "../../bench/size.js";
import { newFolder, writeAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { KEY, signedBy } from "../support/flags.js";
import { blocksOf } from "../support/manual.js";

const SECTION = "An onboarding study";
const [BACKGROUND, PAGE] = blocksOf("docs/loop.md", "ts", SECTION);
const HOST_DELAY = 400;

inBrowsers("an onboarding study from the config", (t) => {
  let host;
  beforeEach(async () => {
    const config = JSON.parse(blocksOf("docs/loop.md", "json", SECTION)[0]);
    // Force the tour branch: control's value equals the default, so it would prove nothing.
    config.studies["welcome-tour"].weights = { tour: 1 };
    const file = await signedBy([KEY], Date.now(), { flags: {}, ...config });
    host = await serveLoopback(async (_, __, response) => {
      await sleep(HOST_DELAY);
      response.end(file);
    });
  });
  afterEach(() => host.close());

  function install(background, files) {
    const keyFile = join(newFolder(), "signing.public.json");
    writeFileSync(keyFile, JSON.stringify(KEY.publicKey));
    const code = background
      .replace('"./signing.public.json"', JSON.stringify(keyFile))
      .replace("https://example.org/config.json", `${host.origin}/config.json`)
      .replace("https://example.org/v1/pings", t.server.endpoint);
    const all = { "background.js": bundle(code), ...files };
    return t.launch(writeAddon(t.name, { scripts: ["background.js"], files: all }), {});
  }

  /** A page that tells the server what it shows. */
  const telling = (name, script) => ({
    [`${name}.html`]: `<body><script src="${name}.js"></script></body>`,
    [`${name}.js`]: `const tell = (what) => fetch("${t.server.origin}/shown?" + what); ${script}`,
  });

  async function assertMetTheTour() {
    assert.equal((await t.visit("/shown")).url, "/shown?tour");
    await t.ping("exposed");
    assert.deepEqual(t.labels(), ["enter", "installed", "exposed"]);
  }

  it("opens the branch's page, and counts the exposure", async () => {
    const pages = { ...telling("tour", 'tell("tour")'), ...telling("welcome", 'tell("short")') };
    await install(BACKGROUND, pages);
    await assertMetTheTour();
  });

  it("gives the branch to a welcome page that opens as soon as the add-on is installed", async () => {
    const opening = `browser.runtime.onInstalled.addListener(() => browser.tabs.create({ url: "welcome.html" }));`;
    const watching = `new MutationObserver(() => tell(document.body.className))
      .observe(document.body, { attributes: true });`;
    await install(
      BACKGROUND.split("browser.runtime.onInstalled")[0] + opening,
      telling("welcome", watching + bundle(PAGE)),
    );
    await assertMetTheTour();
  });
});
