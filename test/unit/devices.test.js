// One person with several clients, in the report and the export.
import assert from "node:assert/strict";
import fc from "fast-check";
import { analysed } from "../support/analysis.js";
import { cli, folderWith } from "../support/cli.js";
import { deletionOf, life, seeded } from "../support/pings.js";
import { DAY } from "../support/simulated.js";

const click = (day) => [day, { event: "click", properties: {} }];
const exposed = (day) => [day, { study_state: "exposed" }];

/** One client of a person. Its clock is `ahead` by so many days. */
function device(participantId, { ahead = 0, ...options } = {}) {
  return life({ ...options, installed: { participantId } }).map((ping) => {
    const own = new Date(Date.parse(ping.creationDate) + ahead * DAY).toISOString();
    return { ...ping, creationDate: own, sentAt: own, receivedAt: ping.creationDate };
  });
}

const late = device("late", { branch: "badge", start: 40 });
const clicks = { name: "clicks", type: "count", event: "click" };
const control = (study) => study.results.map(({ branches: [{ n, value }] }) => [n, value]);

describe("two devices of one person", () => {
  for (const [first, second] of [
    [0, 0],
    [400, -3],
    [-30, 9],
  ]) {
    it(`have one window, from the earlier enrolment, with clocks ${first} and ${second} days ahead`, async () => {
      const pings = [
        // The person's days 6 and 8.
        ...device("p", { ahead: second, start: 5, data: [click(1), click(3)] }),
        ...device("p", { ahead: first, data: [click(1)] }),
        ...late,
      ];
      const retention = (days) => ({ name: `${days}`, type: "retention", event: "click", days });
      const metrics = [clicks, retention([8, 8]), retention([3, 3])];
      const study = await analysed(pings, { windowDays: 7, metrics });
      assert.deepEqual(control(study), [
        [1, 2],
        [1, 1],
        [1, 0],
      ]);
      assert.deepEqual(
        [study.branches[0].enrolled, study.onSeveralDevices, study.setAside],
        [1, 1, {}],
      );
    });
  }

  it("count from the first exposure on either", async () => {
    const pings = [
      ...device("p", { ahead: -20, data: [click(1), click(3), click(10)] }),
      ...device("p", { ahead: 5, data: [click(2), exposed(2), click(2)] }),
      ...late,
    ];
    const study = await analysed(pings, {
      population: "exposed",
      windowDays: 7,
      metrics: [clicks],
    });
    assert.deepEqual([control(study), study.branches[0].exposed], [[[1, 2]], 1]);
  });

  it("stay for as long as either does, and have the endings of both", async () => {
    const removed = { name: "removed", type: "ending", ending: "user-disable" };
    const pings = [
      ...device("p", { ending: "user-disable", days: 2 }),
      ...device("p", { ahead: 100, start: 3, ending: "expired", days: 14 }),
      ...device("q", { branch: "badge", ending: "expired", days: 14 }),
      ...device("q", { branch: "badge", start: 13 }),
    ];
    const study = await analysed(pings, { metrics: [removed] });
    const [stayer, runner] = study.branches;
    assert.deepEqual(
      [stayer.endings, stayer.medianDays, control(study)],
      [{ expired: 1 }, 17, [[1, 1]]],
    );
    assert.deepEqual([runner.enrolled, runner.running, runner.endings], [1, 1, {}]);
  });

  it("count in their first branch if the weights gave them two, and the report says so", async () => {
    const weights = { control: 1, badge: 9 };
    const pings = [
      ...device("p", { branch: "badge", weights, start: 1, data: [click(1)] }),
      ...device("p"),
    ];
    const study = await analysed(pings, { metrics: [clicks] });
    assert.deepEqual([control(study), study.branches[1].enrolled], [[[1, 1]], 0]);
    assert.match(study.doubts.join(), /met another branch on a later device.*: 1\./);
  });

  it("lose only the one that has withdrawn, or is set aside", async () => {
    const [kept, withdrawn] = [1, 2].map(() => device("p", { data: [click(1)] }));
    const broken = device("p", { data: [click(1), click(400 * 365)] });
    const study = await analysed([...kept, ...withdrawn, deletionOf(withdrawn), ...broken], {
      metrics: [clicks],
    });
    assert.deepEqual(
      [control(study), study.withdrawn, study.setAside],
      [[[1, 1]], 1, { impossible: 1 }],
    );
  });

  it("give one report in any order of their pings, and on any number of threads", async () => {
    const random = seeded(7);
    const pings = Array.from({ length: 90 }, (_, n) =>
      device(`p${n % 40}`, {
        branch: n % 2 ? "badge" : "control",
        ahead: n % 7,
        start: Math.floor(10 * random()),
        data: [click(1), ...(n % 3 ? [exposed(2)] : []), click(2 + Math.floor(9 * random()))],
      }),
    ).flat();
    const plan = { population: "exposed", windowDays: 5, metrics: [clicks] };
    const expected = await analysed(pings, plan);
    assert.equal(expected.onSeveralDevices, 40);
    const orders = fc.shuffledSubarray(pings, { minLength: pings.length });
    for (const [index, shuffled] of fc.sample(orders, { seed: 1, numRuns: 3 }).entries())
      assert.deepEqual(await analysed(shuffled, plan, { threads: index + 1 }), expected);
  });

  it("are one row of the export, and have their id beside each ping", async () => {
    const sent = { data: [{ n: "2" }] };
    const [first, second, nameless] = [
      device("=p", sent),
      device("=p", { start: 1, ...sent }),
      life(sent),
    ];
    const data = folderWith([...second, ...first, ...nameless]);
    async function exported(columns, ...flags) {
      const { stdout } = await cli("export", "--data", data, ...flags);
      const [header, ...rows] = stdout
        .trim()
        .split("\r\n")
        .map((row) => row.split(","));
      return rows.map((row) => columns.map((name) => row[header.indexOf(name)]));
    }
    const columns = ["client_id", "participant_id", "clients", "pings", "sum.n"];
    assert.deepEqual(await exported(columns, "--by", "participant", "--metric", "n"), [
      [first[0].clientId, "'=p", "2", "6", "4"],
      [nameless[0].clientId, "", "1", "3", "2"],
    ]);
    assert.deepEqual((await exported(["participant_id"])).flat(), [
      ...Array(6).fill("'=p"),
      "",
      "",
      "",
    ]);
  });
});
