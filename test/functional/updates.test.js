// Updates after which a running study no longer needs one of Firefox's data collection categories.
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

inFirefox("a running study whose update drops a data category", (t) => {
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

  /** Checks that the study records, then idles. A flush commits, which would start a write loop. */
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
    "drops dataCollection and the manifest's category": declaring(BASE),
    "declares no optional category at all": { data_collection_permissions: { required: ["none"] } },
  };
  for (const [what, gecko] of Object.entries(UPDATES))
    it(`keeps running, with no writes or requests while idle, after an update that ${what}`, async () => {
      await enrol();
      await update({}, gecko);
      await assertGoesOn(JOINED);
    });

  it("goes on hold and sends no deletion request, if only the manifest drops the category", async () => {
    await enrol();
    await update(SEARCH, declaring(BASE));
    assert.deepEqual(await t.act("track", "click"), { stored: false, reason: "on-hold" });
    assert.deepEqual(await t.flushed(), JOINED);
  });

  it("recovers from stored state that kept an earlier release writing in an endless loop", async () => {
    const gecko = declaring(BASE, "searchTerms");
    await t.launch({ background: () => {}, gecko });
    await t.browser.setDataCollection(true);
    await t.browser.setDataCollection(true, "searchTerms");
    // The state in IndexedDB and its backup, as the earlier release left them in Firefox.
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
    // The one storage-lost ping is the last that the earlier release had queued.
    await assertGoesOn(["storage-lost"]);
  });
});
