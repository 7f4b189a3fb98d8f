// Several plans, a plan's hash, and a trial that needs no decision.
import assert from "node:assert/strict";
import { analysed } from "../support/analysis.js";
import { cli, dataAndPlan, folderWith, jsonReport, planOption } from "../support/cli.js";
import { CLICKED, crowd, ERRORS, event, planWith, state } from "../support/crowds.js";
import { life } from "../support/pings.js";

describe("several plans", () => {
  const branches = {
    control: { size: 200, click: 40, error: 9 },
    b: { size: 200, click: 120, error: 90 },
  };
  const data = () => [
    "--data",
    folderWith(["one", "two", "three"].flatMap((study) => crowd(branches, { study }))),
  ];
  const [one, two] = [planWith({ study: "one" }), planWith({ study: "two" }, ERRORS, CLICKED)];

  it("each apply to their own study, and one with no study to the rest", async () => {
    const decisions = async (...plans) =>
      (await jsonReport(...data(), ...plans.flatMap(planOption))).studies.map(
        ({ name, decision }) => `${name} ${decision}`,
      );
    assert.deepEqual(await decisions(one, two), ["one ship", "three null", "two stop"]);
    assert.deepEqual(await decisions(planWith(), two), ["one ship", "three ship", "two stop"]);
  });

  it("share the export's columns by name", async () => {
    const { stdout } = await cli(
      "export",
      "--by",
      "participant",
      ...data(),
      ...[one, two].flatMap(planOption),
    );
    const ends = ["\uFEFFstudy", "one", "two", "three"].map(
      (start) => new RegExp(`^${start},.*,([^,]*,[^,]*)\r$`, "m").exec(stdout)[1],
    );
    assert.deepEqual(ends, ["clicked,errors", "1,", "1,1", ","]);
  });

  it("are refused if two are for the same study, or for none", async () => {
    for (const plan of [one, planWith()]) {
      const { code, stderr } = await cli("report", ...data(), ...[plan, plan].flatMap(planOption));
      assert.deepEqual([code, /give each plan a "study" of its own/.test(stderr)], [1, true]);
    }
  });

  it("are asked for by a warning that names the studies, if one with no study meets several", async () => {
    const warningWith = async (...more) =>
      (await cli("report", ...data(), ...planOption(planWith()), ...more)).stderr;
    assert.match(await warningWith(), /used for each of "one", "three" and "two"/);
    assert.equal(await warningWith("--study", "one"), "");
  });
});

describe("a plan's hash", () => {
  it("changes with what the plan says, and not with the order of its keys", async () => {
    const hashOf = async (plan) => (await analysed(life(), plan)).planHash;
    const hash = await hashOf({ windowDays: 7, metrics: [CLICKED] });
    assert.equal(await hashOf({ metrics: [CLICKED], windowDays: 7 }), hash);
    assert.notEqual(await hashOf({ metrics: [CLICKED], windowDays: 6 }), hash);
  });
});

describe("a trial", () => {
  const tried = (more) => life({ testing: true, ending: "expired", days: 10 / 86_400, ...more });
  const reportOn = (pings) =>
    analysed(pings, planWith({}, CLICKED, ERRORS), { includeTesting: true });

  it("ends with one line of good news, in place of a decision and doubts", async () => {
    const pings = tried({ data: [state("exposed")] });
    const { decision, doubts, cautions, answer } = await reportOn(pings);
    assert.deepEqual([decision, doubts, cautions], [null, [], []]);
    assert.equal(
      answer,
      "The trial worked: 1 testing participant enrolled, and 5 pings arrived with none missing.",
    );
    const { stdout } = await cli("report", "--include-testing", ...dataAndPlan(pings, planWith()));
    assert.ok(stdout.endsWith(`\n\n${answer}\n`), stdout);
    assert.match(stdout, /To try out "clicked" as well/);
    assert.doesNotMatch(stdout, /Median|Stop|!/);
  });

  it("says that nobody was exposed, if the plan is about the exposed", async () => {
    const { answer } = await analysed(tried(), planWith({ population: "exposed" }), {
      includeTesting: true,
    });
    assert.match(answer, /^The trial worked: .* Nobody was exposed, though/);
  });

  it("says what is amiss", async () => {
    for (const [pings, fault] of [
      [tried({ ending: "ineligible" }), /nobody enrolled/],
      [tried({ data: [event("clicks", 0)] }), /the event "click"; the nearest is "clicks"/],
      [tried({ data: [event("click", 0)] }).toSpliced(2, 1), /1 ping didn't arrive/],
    ])
      assert.match((await reportOn(pings)).answer, fault);
  });

  it("names a value that isn't a number, and a trait that no ping has", async () => {
    const time = { name: "time", type: "sum", event: "load", attribute: "ms", role: "primary" };
    const { answer, advice } = await analysed(
      tried({ data: [event("load", 0, { ms: "120ms" })] }),
      planWith({ segments: ["browser"] }, time),
      { includeTesting: true },
    );
    assert.match(answer, /amiss: a value of "time" isn't a number/);
    assert.match(advice.next.join(), /No ping has the trait "browser"/);
  });

  it("is no trial with one real participant, or with enough to compare", async () => {
    for (const pings of [[...tried(), ...life()], Array.from({ length: 20 }, () => tried()).flat()])
      assert.notEqual((await reportOn(pings)).decision, null);
  });
});
