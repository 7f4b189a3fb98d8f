import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { inBrowsers } from "../support/browsers.js";

const SECOND_IN_DAYS = 1 / 86_400;

function surveyed({ lib, api, actions, data: { setup, survey, hangsAtTab } }) {
  if (hangsAtTab) {
    // The tab opens, but tabs.create never resolves in this run of the background.
    const create = api.tabs.create.bind(api.tabs);
    api.tabs.create = (options) => new Promise(() => create(options));
  }
  const study = lib.createStudy({ ...setup, plugins: [lib.surveys({ week1: survey })] });
  Object.assign(actions, study).setup();
}

inBrowsers("a survey", (t) => {
  const dataFor = (survey) => ({
    setup: t.setup(),
    survey: { url: `${t.server.origin}/survey`, open: true, ...survey },
  });
  const events = () =>
    t.server.pings.flatMap(({ payload: { data } }) => (data.event ? [data.event] : []));

  it("opens on its day, and is completed by a content script on the thank-you page", async () => {
    await t.launch({
      background: surveyed,
      data: dataFor({ day: 2 * SECOND_IN_DAYS }),
      files: { "content.js": 'lib.connect().completeSurvey("week1")' },
      manifest: {
        content_scripts: [{ matches: ["http://127.0.0.1/thanks"], js: ["lib.js", "content.js"] }],
      },
    });
    assert.match((await t.visit("/survey")).url, /study=trial&.*reason=week1/);
    await t.browser.open(`${t.server.origin}/thanks`);
    await waitFor("both events", () => events()[1]);
    assert.deepEqual(events(), ["survey-due", "survey-completed"]);
  });

  it("opens only once, even if the background stops before tabs.create resolves", async () => {
    await t.launch({ background: surveyed, data: { ...dataFor({ day: 0 }), hangsAtTab: true } });
    await t.visit("/survey");
    await t.browser.stopBackground();
    await t.flushed();
    await waitFor("the prompt to be finished", () =>
      t.browser.evaluate(
        async () => !("webext-study.survey.trial" in (await browser.storage.local.get())),
      ),
    );
    assert.deepEqual([(await t.browser.tabUrls()).length, events()], [1, ["survey-due"]]);
  });
});
