import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { analysed } from "../support/analysis.js";
import { cli, folderWith } from "../support/cli.js";
import { life } from "../support/pings.js";

const tracked = (event) => (survey) => [1, { event, properties: { survey } }];
const [due, completed] = ["survey-due", "survey-completed"].map(tracked);
const person = { branch: "badge", installed: { participantId: "p" } };

const pings = [
  { data: [due("week2"), due("week2"), due("week2"), completed("week2"), due("week10")] },
  { data: [due("week2")] },
  { data: [completed("week2")] },
  { data: [due("week2"), due(5)] },
  {},
  { ...person, data: [due("week2"), completed("week2")] },
  { ...person, data: [due("week2"), due("<b>")] },
].flatMap(life);

describe("a survey's response rate", () => {
  it("is the share of the people who were asked, however often and on whatever device", async () => {
    const { surveys } = await analysed(pings);
    const of = (name, asked, completed, rate) => ({ name, asked, completed, rate });
    assert.deepEqual(surveys, [
      { name: "<b>", branches: [of("control", 0, 0, null), of("badge", 1, 0, 0)] },
      { name: "week2", branches: [of("control", 4, 2, 0.5), of("badge", 1, 1, 1)] },
      { name: "week10", branches: [of("control", 1, 0, 0), of("badge", 0, 0, null)] },
    ]);
  });

  it("is in the terminal and on the page, with its name as text", async () => {
    const data = folderWith(pings);
    const { stdout } = await cli("report", "--data", data, "--html", join(data, "report.html"));
    assert.match(stdout, /Answered the survey week2 +50% \(2 of 4\) +100% \(1 of 1\)\n/);
    const page = readFileSync(join(data, "report.html"), "utf8");
    assert.match(page, /week2<\/th><td>50% \(2 of 4\)/);
    assert.doesNotMatch(page, /<b>/);
  });
});
