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
  it("shows the right hint and buttons at each step, from asking for consent to deleting the data", async () => {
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

  it("offers no way to join after the add-on's only study was declined", async () => {
    const sim = await simulate(required);
    await sim.study.setConsent(false);
    await shows("notTakingPartHint", []);
  });

  it("asks for consent even if the add-on hasn't called setup() yet", async () => {
    await simulateAddon(() => createStudy(setupWith(required)));
    await shows("askingHint", ["yes", "no"]);
  });

  it("still offers to delete the data once the study is over", async () => {
    const sim = await simulate();
    await sim.advance(14 * DAY + MINUTE);
    const [{ title, state }] = await shows("overHint", ["erase"]);
    assert.deepEqual([title, state], ["trial", "ended"]);
  });

  it("lists a study with no end date as running, and one that refused the client as ineligible", async () => {
    await simulateAddon(singlesScript({ a: { expire: undefined }, b: { allowEnroll: false } }));
    const rows = await shows("takingPartHint", ["pause", "withdraw"]);
    assert.deepEqual(
      rows.map(({ state }) => state),
      ["running", "ineligible"],
    );
  });

  it("shows a user who consented as blocked while the browser's permission is missing", async () => {
    const sim = await simulate(required, { dataCollection: [] });
    await sim.study.setConsent(true);
    await shows("blockedHint", ["yes", "no"], [GRANT]);
  });

  it("asks a participant for consent when an update adds a study that requires it", async () => {
    const sim = await simulateAddon(singlesScript({ a: {} }));
    await sim.update(singlesScript({ a: {}, b: required }));
    await shows("takingPartHint", ["allow", "pause", "withdraw"]);
  });

  it("takes titles from the config, and doesn't list a study that excludes the client", async () => {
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
