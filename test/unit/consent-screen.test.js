// What <study-consent> says and offers, from the background's real answers.
import assert from "node:assert/strict";
import { createStudy } from "webext-study";
import { LABELS } from "../../build/addon/consent-screen/labels.js";
import { screenOf } from "../../build/addon/consent-screen/screen.js";
import { send } from "../../build/addon/page/recording.js";
import { loopScript, simulateLoop, tabsStudy, toolbarStudy } from "../support/config-studies.js";
import {
  DAY,
  MINUTE,
  setupWith,
  simulate,
  simulateAddon,
  singlesScript,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const required = { consent: "required" };
const GRANT = "technicalAndInteraction";

async function screen(missingGrants = []) {
  const overview = JSON.parse(await send({ method: "overview", args: [] }));
  const permissions =
    overview.isShared && (await send({ all: true, method: "getDataPermissions", args: [] }));
  const shown = screenOf({ ...overview, permissions: permissions || undefined, missingGrants });
  for (const label of [shown.status, shown.hint, ...shown.actions]) assert.ok(LABELS[label]);
  return shown;
}

async function shows(hint, actions, missingGrants) {
  const shown = await screen(missingGrants);
  assert.deepEqual([shown.hint, shown.actions], [hint, actions]);
  return shown.rows;
}

describe("the consent screen", () => {
  it("follows one participant from the question to the deletion", async () => {
    const about = { title: "A badge", description: "Does it help?" };
    const sim = await simulateAddon(studiesScript({ one: studyWith(about) }, required));
    assert.deepEqual(await shows("askingHint", ["yes", "no"]), []);
    await sim.background.setConsent(false);
    await shows("notTakingPartHint", ["join"]);

    await sim.advance(DAY);
    await sim.background.setConsent(true);
    assert.deepEqual(await shows("takingPartHint", ["pause", "withdraw"]), [
      { ...about, state: "runningUntil", date: START + 15 * DAY },
    ]);
    await sim.background.setPaused(true);
    assert.equal((await shows("pausedHint", ["resume", "withdraw"]))[0].state, "onHold");

    sim.reply = () => 503;
    await sim.background.setConsent(false);
    assert.deepEqual(await shows("deletingHint", ["join"]), [
      { ...about, state: "left", date: START + DAY },
    ]);
    sim.reply = () => 204;
    await sim.background.flush();
    await shows("withdrawnHint", ["join"]);
  });

  it("offers no yes that would do nothing", async () => {
    const sim = await simulate(required);
    await sim.study.setConsent(false);
    await shows("notTakingPartHint", []);
  });

  it("asks, though the add-on hasn't called setup() yet", async () => {
    await simulateAddon(() => createStudy(setupWith(required)));
    await shows("askingHint", ["yes", "no"]);
  });

  it("still offers the deletion once the study is over", async () => {
    const sim = await simulate();
    await sim.advance(14 * DAY + MINUTE);
    const [{ title, state }] = await shows("overHint", ["erase"]);
    assert.deepEqual([title, state], ["trial", "ended"]);
  });

  it("says that a study has no end date, or isn't for this browser", async () => {
    await simulateAddon(singlesScript({ a: { expire: undefined }, b: { allowEnroll: false } }));
    const rows = await shows("takingPartHint", ["pause", "withdraw"]);
    assert.deepEqual(
      rows.map(({ state }) => state),
      ["running", "ineligible"],
    );
  });

  it("doesn't say that someone takes part whom the browser keeps out", async () => {
    const sim = await simulate(required, { dataCollection: [] });
    await sim.study.setConsent(true);
    await shows("blockedHint", ["yes", "no"], [GRANT]);
  });

  it("asks a participant for what an update's study needs", async () => {
    const sim = await simulateAddon(singlesScript({ a: {} }));
    await sim.update(singlesScript({ a: {}, b: required }));
    await shows("takingPartHint", ["allow", "pause", "withdraw"]);
  });

  it("takes titles from the config, and lists no study that the client is outside of", async () => {
    const bundled = { toolbar: toolbarStudy({ title: "Old", description: "Kept" }) };
    const studies = { toolbar: { title: "New" }, tabs: tabsStudy({ percent: 0, title: "Tabs" }) };
    const sim = await simulateLoop(loopScript(bundled), { studies });
    const texts = async () => (await screen()).rows.map((row) => [row.title, row.description]);
    await sim.advance(MINUTE);
    assert.deepEqual(await texts(), [["New", "Kept"]]);
    await sim.poll({ studies: { tabs: tabsStudy({ title: "Tabs" }) } });
    assert.deepEqual(await texts(), [
      ["Old", "Kept"],
      ["Tabs", undefined],
    ]);
  });
});
