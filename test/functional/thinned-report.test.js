import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "../support/addons.js";
import { cli, folderWith, jsonReport, planOption } from "../support/cli.js";
import { crowd, planWith } from "../support/crowds.js";
import { dayOf } from "../support/pings.js";

const daysAgo = (days) => (Date.now() - Date.parse(dayOf(0))) / 86_400_000 - days;
const winning = (size, ago, study) =>
  crowd(
    { control: { size, click: size / 10 }, badge: { size, click: size / 2 } },
    { start: daysAgo(ago), study },
  ).map((ping) => ({ ...ping, receivedAt: ping.creationDate }));

describe("a study that retention has thinned", () => {
  const retain = (data) => cli("erase", "--data", data, "--inactive-days", "90", "--yes");
  const studyIn = async (data, more) =>
    (await jsonReport("--data", data, ...planOption(planWith(more)))).studies[0];

  it("is to be checked, until the plan counts only those who enrolled later", async () => {
    const data = folderWith([...winning(100, 200), ...winning(300, 20)]);
    assert.equal((await studyIn(data)).thinned, null);
    await retain(data);
    const { decision, thinned, doubts, advice } = await studyIn(data);
    assert.deepEqual([decision, thinned.clients], ["check", 200]);
    assert.match(doubts[0], /Retention has removed 200 clients/);
    const [, enrolledFrom] = /"enrolledFrom": "(.*?)"/.exec(advice.next.join());
    const later = await studyIn(data, { enrolledFrom });
    assert.deepEqual([later.decision, /Retention/.test(later.doubts)], ["ship", true]);
    assert.match((await cli("export", "--data", data)).stderr, /trial: Retention has removed 200/);
  });

  it("keeps its decision if too few are gone to change it", async () => {
    const data = folderWith([...winning(1, 200), ...winning(300, 20)]);
    await retain(data);
    const { decision, doubts } = await studyIn(data);
    assert.deepEqual([decision, /removed 2 clients/.test(doubts)], ["ship", true]);
  });

  it("is named even if nobody is left", async () => {
    const data = folderWith([...winning(10, 200, "old"), ...winning(10, 20)]);
    await retain(data);
    for (const more of [[], ["--study", "old"]])
      assert.match(
        (await cli("report", "--data", data, ...more)).stderr,
        /old: Retention has removed 20/,
      );
  });

  it("speaks of none who remain if only a withdrawal does", async () => {
    const data = folderWith(winning(10, 200));
    await cli("erase", "--data", data, "--study", "trial", "--client", "gone", "--yes");
    await retain(data);
    const { answer, doubts } = await studyIn(data);
    assert.match(answer, /retention has left no participants/);
    assert.match(doubts[0], /^Retention has removed 20 clients [^.]*\.$/);
  });

  it("says so on the monitor's page", async () => {
    const [data, out] = [folderWith([...winning(100, 200), ...winning(300, 20)]), newFolder()];
    const plans = folderWith(JSON.stringify(planWith({ study: "trial" })), "trial.json");
    await retain(data);
    await cli("monitor", "--data", data, "--plans", plans, "--out", out);
    assert.match(readFileSync(join(out, "index.html"), "utf8"), /retention has thinned the study/);
  });
});
