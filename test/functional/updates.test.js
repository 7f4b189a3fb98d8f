// An update after which a running study needs one of Firefox's grants fewer.
import assert from "node:assert/strict";
import { buildAddon } from "../support/addons.js";
import { inFirefox } from "../support/browsers.js";
import { fixture } from "../support/fixtures.js";

const BASE = "technicalAndInteraction";
const SEARCH = { dataCollection: ["searchTerms"] };
const JOINED = ["enter", "installed"];

const declaring = (...optional) => ({
  data_collection_permissions: { required: ["none"], optional },
});

/** A study, and a count of the writes to `storage.local` in this run. */
function countingStudy({ lib, api, actions, data }) {
  let writes = 0;
  api.storage.onChanged.addListener(() => writes++);
  const study = lib.createStudy(data);
  Object.assign(actions, study, { writes: () => writes }).setup();
}

inFirefox("a running study that needs one grant fewer", (t) => {
  beforeEach(() => t.needs("own consent"));

  const update = (setup, gecko) =>
    t.browser.update(
      buildAddon("firefox", {
        version: "2.0",
        background: countingStudy,
        data: t.setup(setup),
        gecko,
      }),
    );

  async function enrol() {
    await t.launch({ data: t.setup(SEARCH), gecko: declaring(BASE, "searchTerms") });
    await t.browser.setDataCollection(true);
    await t.browser.setDataCollection(true, "searchTerms");
    await t.ping("installed");
    await t.flushed();
  }

  /** Each flush commits, and a commit is what would set a loop going. */
  async function assertGoesOn(before) {
    for (const isRestarted of [false, true]) {
      if (isRestarted) await t.browser.restart();
      assert.equal((await t.act("track", "click")).stored, true);
      await t.flushed();
      const [writes, requests] = [await t.act("writes"), t.server.requests.length];
      for (let n = 0; n < 10; n++) await t.flushed();
      assert.deepEqual([await t.act("writes"), t.server.requests.length], [writes, requests]);
    }
    assert.deepEqual(t.labels(), [...before, "data", "data"]);
  }

  const UPDATES = {
    "drops dataCollection": declaring(BASE, "searchTerms"),
    "drops the category from the manifest too": declaring(BASE),
    "declares no optional category at all": { data_collection_permissions: { required: ["none"] } },
  };
  for (const [what, gecko] of Object.entries(UPDATES))
    it(`goes on and comes to rest after an update that ${what}`, async () => {
      await enrol();
      await update({}, gecko);
      await assertGoesOn(JOINED);
    });

  it("is on hold, and nobody's data is deleted, if only the manifest drops the category", async () => {
    await enrol();
    await update(SEARCH, declaring(BASE));
    assert.deepEqual(await t.act("track", "click"), { stored: false, reason: "on-hold" });
    assert.deepEqual(await t.flushed(), JOINED);
  });

  it("leaves the loop that an earlier release was in", async () => {
    const gecko = declaring(BASE, "searchTerms");
    await t.launch({ background: () => {}, gecko });
    await t.browser.setDataCollection(true);
    await t.browser.setDataCollection(true, "searchTerms");
    // The two copies, as that release left them in Firefox.
    const copies = JSON.stringify(fixture("looping-2"));
    await t.browser.evaluate(
      async ({ database, backup }) => {
        const key = "webext-study.state";
        await browser.storage.local.set({ [key]: backup });
        await new Promise((resolve) => {
          const opening = indexedDB.open("webext-study", 1);
          opening.onupgradeneeded = ({ target: { result } }) => {
            result.createObjectStore("pings");
            result.createObjectStore("values").put(database, key);
          };
          opening.onsuccess = () => resolve(opening.result.close());
        });
      },
      JSON.parse(copies.replaceAll("https://example.invalid/v1/pings", t.server.endpoint)),
    );
    await update({}, gecko);
    // The one report is the last that the release had queued.
    await assertGoesOn(["storage-lost"]);
  });
});
