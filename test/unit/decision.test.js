// Ship, stop or wait, on data that is sound.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { RULES } from "../../build/node/report/decision/rules.js";
import { analysed } from "../support/analysis.js";
import { CLI, cli, dataAndPlan, jsonReport } from "../support/cli.js";
import {
  CLICKED,
  crowd,
  DECISIONS,
  ERRORS,
  event,
  first,
  on,
  planWith,
  REMOVED,
  rivalIn,
  state,
} from "../support/crowds.js";
import { sharesOf, sizedAndReadDaily } from "../support/decision-trials.js";
import { dayOf, life } from "../support/pings.js";

const WIN = { control: { click: 200 }, b: { click: 300 } };
const EXPIRED = { ending: "expired" };

describe("the decision", () => {
  for (const [decision, [branches, plan]] of Object.entries(DECISIONS))
    it(`${decision} opens the answer and the terminal, before why and what to do`, async () => {
      const options = dataAndPlan(crowd(branches, { installed: { flags: { look: 1 } } }), plan);
      const [study] = (await jsonReport(...options)).studies;
      assert.deepEqual([study.decision, !!study.rollout], [decision, decision === "ship"]);
      assert.match(study.answer, new RegExp(`^${decision}\\b`, "i"));
      const [title, summary, why, next] = (await cli("report", ...options)).stdout.split("\n\n");
      assert.deepEqual([title, summary], ["Study: trial", study.advice.summary]);
      assert.match(`${why}\n${next}`, /^Why:\n- [^]+\nNext:\n- /);
    });

  it("follows the table of rules in the manual", () => {
    const rows = readFileSync("docs/results.md", "utf8").matchAll(
      /^\| \d+ +\| (?:`(\w+)`|none) /gm,
    );
    assert.deepEqual(
      [...rows].map(([, decision = null]) => decision),
      RULES.map(([, decision]) => decision),
    );
  });

  it("is null without a primary metric", async () => {
    const study = await on(WIN, planWith({}, { ...CLICKED, role: "secondary" }), {
      installed: { flags: { a: 1 } },
    });
    assert.deepEqual([study.decision, study.rollout], [null, null]);
    assert.match(study.answer, /^b is better than control/);
    assert.equal((await analysed(crowd(WIN), undefined, { plans: [] })).decision, null);
  });

  it("is made only for the study that the plan names, and the others are explored", async () => {
    const pings = [...crowd(WIN), ...life({ study: "other", data: [event("open")] })];
    const options = dataAndPlan(pings, planWith({ study: "trial", control: "control" }));
    const { studies } = await jsonReport(...options);
    assert.deepEqual(
      studies.map(({ decision, exploratory, results, doubts }) => [
        decision,
        exploratory,
        results[0].name,
        doubts,
      ]),
      [
        [null, true, "open", []],
        ["ship", false, "clicked", []],
      ],
    );
    const csv = await cli("export", "--by", "participant", ...options);
    assert.deepEqual([csv.stderr, /^other,.*,\r$/m.test(csv.stdout)], ["", true]);
    const { stderr } = await cli("report", ...dataAndPlan(pings, planWith({ study: "trail" })));
    assert.match(stderr, /no ping has the study "trail"; the nearest is "trial"/);
  });

  it("says which branch it took for control, if nobody has", async () => {
    const branches = { old: { click: 200 }, new: { click: 300 } };
    assert.match((await on(branches)).doubts.join(), /took the first, "old", as the control/);
    assert.deepEqual((await on(branches, planWith({ control: "old" }))).doubts, []);
  });
});

describe("ship", () => {
  it("says how much harm each guardrail hasn't ruled out", async () => {
    const branches = {
      control: { click: 200, removed: 20, error: 300 },
      b: { click: 300, removed: 22, error: 100 },
    };
    const { decision, answer } = await on(branches, planWith({}, CLICKED, REMOVED, ERRORS));
    assert.equal(decision, "ship");
    assert.match(
      answer,
      /"removed" hasn't ruled out a harm of \+2\.36 points \(\+117\.8%\)\. .*"errors" rules out any harm/,
    );
  });

  it("waits until the data spans minimumDays, unless the study is over", async () => {
    const decided = async (more, usual) =>
      (
        await on(WIN, planWith({ windowDays: 2, ...more }), {
          last: [state("active", 3)],
          ...usual,
        })
      ).answer;
    assert.match(
      await decided(),
      /^Wait: b leads, but the data spans less than 7 days\..* 8 Jan 2027/,
    );
    assert.match(await decided({ minimumDays: 3 }), /^Ship b/);
    assert.match(await decided({}, { ...EXPIRED, days: 3 }), /^Ship b/);
  });

  it("doesn't count a few who came weeks earlier towards minimumDays", async () => {
    const team = crowd({ control: { size: 2 }, b: { size: 2 } }, { start: -30 });
    const pings = [...team, ...crowd(WIN, { last: [state("active", 3)] })];
    assert.equal((await analysed(pings, planWith({ windowDays: 2 }))).decision, "wait");
  });

  it("waits for a guardrail whose days haven't come", async () => {
    const kept = {
      name: "kept",
      type: "retention",
      days: [7, 13],
      role: "guardrail",
      better: "higher",
    };
    const { answer } = await on(WIN, planWith({}, CLICKED, kept));
    const few = crowd({ control: { size: 3 }, b: { size: 3 } }, { start: -7 });
    assert.equal(
      (await analysed([...few, ...crowd(WIN)], planWith({}, CLICKED, kept))).decision,
      "wait",
    );
    assert.match(
      answer,
      /^Wait: b leads, but it is too early for "kept".*2,000 wait for .* until 15 Jan 2027/,
    );
  });

  it("is for a branch that keeps more people, where that is the aim", async () => {
    const fewer = { control: { removed: 200 }, b: { removed: 50 } };
    assert.equal((await on(fewer, planWith({}, { ...REMOVED, role: "primary" }))).decision, "ship");
    const quiet = (count) => ({ each: (n) => n < count && { last: [] } });
    const kept = { name: "kept", type: "retention", days: [7, 8], role: "primary" };
    const usual = {
      installed: { heartbeat: true },
      last: [state("active", 8), state("active", 9)],
    };
    assert.equal(
      (await on({ control: quiet(400), b: quiet(200) }, planWith({}, kept), usual)).decision,
      "ship",
    );
  });

  it("quotes control under the weights that the branch has had, so that the lift fits the figures", async () => {
    const pings = [
      ...crowd({ control: { click: 100 }, b: { click: 200 }, c: { click: 100 } }),
      ...crowd(
        { control: { click: 600 }, c: { click: 600 } },
        { weights: { control: 1, b: 0, c: 1 } },
      ),
    ];
    assert.match((await analysed(pings, planWith())).answer, /20% against 10%, a lift of \+100%/);
  });

  it("finds a win that only the last set of weights shows", async () => {
    const under = (weights, control, b) => crowd({ control, b }, { weights });
    const study = await analysed(
      [
        ...under({ control: 99, b: 1 }, { size: 9900, click: 990 }, { size: 100, click: 15 }),
        ...under({ control: 1, b: 1 }, { size: 2500, click: 250 }, { size: 2500, click: 375 }),
      ],
      planWith(),
    );
    assert.equal(study.decision, "ship");
    const lone = await analysed(
      [
        ...under({ control: 99, b: 1 }, { size: 299, click: 30 }, { size: 1, click: 1 }),
        ...under({ control: 1, b: 1 }, { size: 500, click: 50 }, { size: 500, click: 50 }),
      ],
      planWith(),
    );
    assert.equal(rivalIn(lone).value.toFixed(4), "0.1036");
  });
});

describe("stop", () => {
  const TIE = { control: { size: 10_000, click: 2000 }, b: { size: 10_000, click: 2000 } };

  it("comes when everyone has expired, with the range in which any effect lies", async () => {
    const { answer } = await on(TIE, planWith({ plannedParticipants: 2000 }), EXPIRED);
    assert.match(
      answer,
      /^Stop: the study is over.* the difference is within -1\.83 to \+1\.83 points\.$/,
    );
  });

  it("comes in spite of a few who vanished, but not while anyone is active", async () => {
    const withLast = (last) => {
      const each = (n) => (n < 10 ? { last } : EXPIRED);
      return on({ control: { click: 200, each }, b: { click: 200, each } });
    };
    assert.equal((await withLast([])).decision, "stop");
    assert.equal((await withLast([state("active", 7)])).decision, "wait");
  });

  it("comes early once every primary metric rules out its smallestLift (slow)", async () => {
    const decided = async (...metrics) => (await on(TIE, planWith({}, ...metrics))).decision;
    const least = (smallestLift, more) => ({ ...CLICKED, smallestLift, ...more });
    assert.deepEqual(
      [
        await decided(least(0.1)),
        await decided(least(0.1, { better: "lower" })),
        await decided(least(0.07)),
        await decided(least(0.2), { ...CLICKED, name: "again" }),
      ],
      ["stop", "stop", "wait", "wait"],
    );
  });

  it("says of a study of one that too few took part, and blames no metric", async () => {
    const { answer } = await analysed(
      life({ ...EXPIRED, days: 0.001 }),
      planWith({}, CLICKED, REMOVED),
    );
    assert.match(answer, /^Stop: the study is over, with too few participants to tell\./);
  });

  it("is for a gain that lies wholly below smallestLift, at either look", async () => {
    const slight = { control: { size: 10_000, click: 5000 }, b: { size: 10_000, click: 5300 } };
    for (const more of [{}, { finalLook: { participants: 20_000 } }]) {
      const study = await on(slight, planWith(more, { ...CLICKED, smallestLift: 0.2 }));
      assert.equal(rivalIn(study).verdict, "better");
      assert.match(study.answer, /^Stop: no branch can gain enough.* gains 20%, or 10 points/);
    }
  });

  it("comes though the last to enrol fell silent just before the end", async () => {
    const ended = { ...EXPIRED, last: [], installed: { deadline: dayOf(8) } };
    const last = life({
      weights: { control: 1, b: 1 },
      start: 0.1,
      installed: { deadline: dayOf(8.1) },
      data: [state("active", 6)],
    });
    const pings = [...crowd({ control: { click: 200 }, b: { click: 200 } }, ended), ...last];
    assert.equal((await analysed(pings, planWith())).decision, "stop");
  });

  it("needs every branch to be out", async () => {
    const branches = { control: { click: 200 }, bad: { click: 50 } };
    assert.equal(
      (await on(branches, planWith(), { weights: { control: 1, bad: 1, off: 0 } })).decision,
      "stop",
    );
    const { decision, advice } = await on({ ...branches, b: { click: 210 } });
    assert.deepEqual([decision, /Give bad a weight of 0/.test(advice.next.join())], ["wait", true]);
  });
});

describe("wait", () => {
  it("says on the first day how many wait for their window, and until when", async () => {
    const firstDay = { each: (n) => ({ start: n / 40, last: [] }), size: 50 };
    const { decision, answer } = await on(
      { control: firstDay, b: firstDay },
      planWith({}, CLICKED, REMOVED),
    );
    assert.equal(decision, "wait");
    assert.match(
      answer,
      /100 wait for their window of 7 days .* until 8 Jan 2027 at the earliest and 9 Jan 2027 at the latest/,
    );
  });

  it("gives a poor sample ratio that is no doubt yet", async () => {
    const pings = crowd({ control: { click: 200 }, b: { size: 880, click: 176 } });
    const { stdout } = await cli("report", ...dataAndPlan(pings, planWith()));
    assert.match(stdout, /^Wait[^]*Sample ratio: fits the weights poorly \(p = 0\.0056\)/m);
  });

  it("says how far along it is, and shows only the interval that decides", async () => {
    const [branches, plan] = DECISIONS.wait;
    const { stdout } = await cli("report", ...dataAndPlan(crowd(branches), plan));
    assert.match(stdout, /2,000 of the 8,000 participants for the final look count so far \(25%\)/);
    assert.match(stdout, /b +1,000 +24\.5% +\+4\.5 points +-2\.28 to \+11\.3 points +undecided\n/);
    assert.doesNotMatch(stdout, /sequential|one look/);
  });
});

describe("the final look", () => {
  const NARROW = { control: { click: 200 }, b: { click: 255 } };
  const BY_SIZE = planWith({ finalLook: { participants: 2000 } });
  const BY_DATE = planWith({ finalLook: { date: "2027-01-08T12:00Z" } });
  const later = () =>
    crowd(
      { control: { click: 300 }, b: { click: 250 } },
      { start: 1, last: [state("active", 20)] },
    );

  it("decides what the sequential interval can't", async () => {
    const [without, taken] = [
      await on(NARROW, planWith({ plannedParticipants: 2000 })),
      await on(NARROW, BY_SIZE),
    ];
    assert.deepEqual(
      [without.decision, rivalIn(without).finalInterval, taken.decision],
      ["wait", null, "ship"],
    );
    const { finalInterval, sequentialInterval, deciding } = rivalIn(taken);
    assert.deepEqual(
      [finalInterval.map((bound) => bound.toFixed(6)), deciding.look],
      [["0.016497", "0.093315"], "final"],
    );
    assert.ok(sequentialInterval[0] < rivalIn(await on(NARROW)).sequentialInterval[0]);
  });

  it("is a bar in the page's chart, and the table says that it decides", async () => {
    const options = dataAndPlan(crowd({ control: { click: 200 }, b: { click: 237 } }), BY_SIZE);
    const page = join(options[1], "report.html");
    await cli("report", ...options, "--html", page);
    const [, table, chart] = /<h3>Metrics([^]*?)<figure>([^]*?)<\/figure>/.exec(
      readFileSync(page, "utf8"),
    );
    assert.match(table, /at the final look[^]*-0\.\d+ to \+7\.\d+ points[^]*undecided/);
    assert.match(chart, /class="whisker"/);
  });

  it("isn't taken a participant short, nor before the data goes past its date", async () => {
    for (const finalLook of [{ participants: 2001 }, { date: "2027-01-09" }]) {
      const study = await on(NARROW, planWith({ finalLook }));
      assert.deepEqual([study.decision, rivalIn(study).finalInterval], ["wait", null]);
    }
  });

  describe("in a study that ends short of it", () => {
    const TEMPLATE = planWith({ finalLook: { participants: 3594 } });
    const ended = (size, plan, ending = "expired") =>
      on({ control: { size, click: 0.2 * size }, b: { size, click: 0.24 * size } }, plan, {
        ending,
      });

    it("is taken on what there is, by participants or by date", async () => {
      for (const plan of [TEMPLATE, planWith({ finalLook: { date: dayOf(11) } })]) {
        const study = await ended(1775, plan);
        assert.deepEqual([study.decision, rivalIn(study).deciding.look], ["ship", "final"]);
        assert.match(study.answer, /so the final look was taken on what it has/);
      }
    });

    it("takes 80% of its participants, and with fewer there were too few to tell", async () => {
      assert.equal((await ended(1450, TEMPLATE)).decision, "ship");
      assert.match(
        (await ended(1425, TEMPLATE)).answer,
        /^Stop: the study is over, with too few participants to tell\. Only 2,850 of the 3,594/,
      );
    });

    it("isn't taken if the owner chose when to end it", async () => {
      const study = await ended(1775, TEMPLATE, "revoked");
      assert.deepEqual([study.decision, rivalIn(study).finalInterval], ["stop", null]);
      assert.match(study.answer, /revoked or retired before its final look/);
    });
  });

  describe("after an outage of the collector", () => {
    const PLAN = planWith({ windowDays: 3, finalLook: { participants: 2000 } });
    const during = (ping) => ping.creationDate > dayOf(0.5) && ping.creationDate < dayOf(4.5);
    const arriving = (pings) =>
      pings.map((ping) => ({ ...ping, receivedAt: during(ping) ? dayOf(4.5) : ping.creationDate }));

    for (const finalLook of [PLAN.finalLook, { date: dayOf(3.5) }])
      it(`by ${Object.keys(finalLook)} is the same as without it`, async () => {
        const [pings, plan] = [crowd(WIN), { ...PLAN, finalLook }];
        const [without, late] = [
          await analysed(pings, plan),
          await analysed(arriving(pings), plan),
        ];
        assert.deepEqual([late.decision, late.results], ["ship", without.results]);
        assert.match(late.doubts.join(), /took almost nothing from 1 Jan 2027 01:00 UTC to 5 Jan/);
      });

    it("is the same where hardly anyone has a ping to send", async () => {
      const pings = crowd(
        { control: { click: 3 }, b: { click: 25 } },
        { last: [state("active", 8)] },
      );
      assert.equal((await analysed(arriving(pings), PLAN)).decision, "ship");
    });

    it("that began before the first ping is told from an import of old pings by sentAt", async () => {
      const receivedAt = dayOf(9);
      const doubtsWith = async (more) =>
        (
          await analysed(
            crowd(WIN).map((ping) => ({ ...ping, receivedAt, ...more })),
            PLAN,
          )
        ).doubts.length;
      assert.deepEqual([await doubtsWith({ sentAt: receivedAt }), await doubtsWith()], [1, 0]);
    });

    it("is a check while browsers keep returning, though they look silent by then", async () => {
      const last = [1, 8, 13].map((day) => state("active", day));
      const beating = crowd(WIN, { installed: { heartbeat: true }, last });
      const clients = [...new Set(beating.map(({ clientId }) => clientId))];
      const backAt = new Map(clients.map((id, n) => [id, dayOf(9 + (n % 30) / 10)]));
      const pings = beating.map((ping) => {
        const isHeld = ping.creationDate > dayOf(0.5) && ping.creationDate < dayOf(9);
        const receivedAt = isHeld ? backAt.get(ping.clientId) : ping.creationDate;
        return { ...ping, receivedAt, sentAt: receivedAt };
      });
      const readOn = (day) =>
        analysed(
          pings.filter(({ receivedAt }) => receivedAt <= dayOf(day)),
          PLAN,
        );
      assert.match((await readOn(10.5)).answer, /^Check .*pings are still coming in/);
      assert.equal((await readOn(13)).decision, "ship");
    });

    it("is a check from the first late ping, while most of the queues have yet to come", async () => {
      const few = crowd({ control: { click: 1 }, b: {} }, { last: [] });
      const { answer, advice } = await analysed(arriving(few), PLAN);
      assert.match(answer, /^Check the data before you decide: pings are still coming in/);
      assert.match(advice.next[0], /from after 6 Jan 2027 12:00 UTC/);
    });
  });

  it("is quoted with its own figures, and later data that disagree are named", async () => {
    const pings = [
      ...crowd({ control: { click: 200, error: 12 }, b: { click: 300, error: 30 } }),
      ...crowd({ control: { click: 200, error: 28 }, b: { click: 300, error: 12 } }, { start: 2 }),
    ];
    const study = await analysed(pings, { ...BY_SIZE, metrics: [CLICKED, ERRORS] });
    assert.deepEqual(study.harm, []);
    assert.match(study.answer, /^Stop: b is worse .*"errors": at the final look, 3% against 1\.2%/);
    assert.match(
      study.cautions.join(),
      /Later data disagree .* all 2,000 in b it is 2\.1% against 2%/,
    );
  });

  it("that came before a weekend is checked if the whole week doesn't bear it out", async () => {
    const week = (weekend) => [
      ...crowd(NARROW, { last: [] }),
      ...crowd(weekend, { start: 5, last: [state("active", 3)] }),
    ];
    const plan = { ...BY_SIZE, windowDays: 2 };
    const lost = await analysed(week({ control: { click: 250 }, b: { click: 190 } }), plan);
    assert.match(lost.answer, /^Check.*the gain was only there in the first days/);
    assert.equal((await analysed(week(NARROW), plan)).decision, "ship");
  });

  it("stops a study that has no winner by then", async () => {
    const { answer } = await on({ control: { click: 200 }, b: { click: 235 } }, BY_SIZE);
    assert.match(answer, /^Stop: the final look has found no winner/);
  });

  for (const [how, plan] of Object.entries({ participants: BY_SIZE, date: BY_DATE }))
    it(`by ${how} is changed by no later participant, and by no ping that comes late`, async () => {
      const pings = crowd(NARROW);
      const late = (ping) => ({ ...ping, sentAt: dayOf(12), receivedAt: dayOf(12) });
      const click = life({ data: [event("click")] })[2];
      const lateClicks = pings
        .filter(({ seq, payload }) => !seq && payload.branch === "control")
        .slice(-30)
        .map(({ clientId }) => late({ ...click, clientId, seq: 3 }));
      const wereOffline = crowd(
        { control: { size: 9, click: 9 }, b: { size: 9 } },
        { start: -1 },
      ).map(late);
      const [then, now] = [
        await analysed(pings, plan),
        (
          await jsonReport(
            ...dataAndPlan([...later(), ...lateClicks, ...wereOffline, ...pings], plan),
          )
        ).studies[0],
      ];
      assert.deepEqual(rivalIn(now).finalInterval, rivalIn(then).finalInterval);
      assert.deepEqual(
        [rivalIn(now).n, rivalIn(now).verdict, rivalIn(now).difference < 0],
        [2009, "better", true],
      );
    });

  it("leaves out a stray branch whose only client is set aside later", async () => {
    const stray = life({ branch: "x", weights: { x: 1 }, data: [state("active", 12)] });
    stray.at(-1).payload.branch = "y";
    assert.equal(
      (await analysed([...crowd(NARROW), ...later(), ...stray], BY_DATE)).results[0].branches
        .length,
      2,
    );
  });

  it("refuses a pipe, which can't be read twice", () => {
    const [, data, , plan] = dataAndPlan([...crowd(NARROW), ...later()], BY_DATE);
    const script = 'cat "$1/pings.ndjson" | "$2" "$3" report --data /dev/stdin --plan "$4"';
    const { status, stderr } = spawnSync("sh", [
      "-c",
      script,
      "sh",
      data,
      process.execPath,
      CLI,
      plan,
    ]);
    assert.deepEqual([status, /can't be a pipe/.test(stderr)], [1, true]);
  });

  it("takes the first so many, though more are counted by that day's end", async () => {
    const tail = crowd({ control: { click: 900 }, b: {} }, { start: 0.5 });
    assert.deepEqual(
      rivalIn(await analysed([...tail, ...crowd(NARROW)], BY_SIZE)).finalInterval,
      rivalIn(await on(NARROW, BY_SIZE)).finalInterval,
    );
  });
});

describe("a window", () => {
  const KEPT = planWith({}, { name: "kept", type: "retention", days: [5, 6], role: "primary" });
  const counted = async (...lives) => {
    const [{ n, value }] = (
      await analysed([...lives.flat(), ...life({ branch: "badge", start: 40 })], KEPT)
    ).results[0].branches;
    return [n, value];
  };
  const whole = (more) => life({ data: [state("active", 6)], ...EXPIRED, days: 14, ...more });
  const endsOn = (day) => ({ installed: { deadline: dayOf(day) } });

  it("that the study's end cuts short is left out, however late the ending comes", async () => {
    const cut = [
      life({ ...EXPIRED, days: 4 }),
      life({ ...EXPIRED, days: 30, ...endsOn(4) }),
      life(endsOn(4)),
      life({ ending: "revoked", days: 4 }),
    ];
    assert.deepEqual(await counted(whole(), ...cut), [1, 1]);
  });

  it("counts one who left by choice, unless it would have been cut short", async () => {
    const left = (more) => life({ ending: "user-disable", ...more });
    assert.deepEqual(
      await counted(whole(), left(), life({ ending: "dismissed" }), left(endsOn(4))),
      [3, 1 / 3],
    );
    const revoked = () => life({ start: 10, ending: "revoked", days: 2 });
    assert.deepEqual(
      await counted(whole(), left(), left({ start: 10 }), revoked(), revoked()),
      [2, 0.5],
    );
  });

  it("goes by the endings where an update has moved the deadlines", async () => {
    assert.deepEqual(await counted(whole(endsOn(4)), whole({ ...endsOn(4), data: [] })), [2, 0.5]);
  });

  it("may be as long as the study, though exposure comes a moment after enrolment", async () => {
    const usual = { before: [state("exposed", 0.001)], ...endsOn(7), ...EXPIRED, last: [] };
    assert.equal((await on(WIN, planWith({ population: "exposed" }), usual)).decision, "ship");
    const { decision, doubts } = await on(WIN, planWith({ windowDays: 8 }), usual);
    assert.deepEqual(
      [decision, /ends for everyone before their 8 days are over/.test(doubts[0])],
      ["check", true],
    );
  });

  it("is asked for while people are still running", async () => {
    const soon = (count) => ({ each: (n) => ({ last: first(count, n, event("click", 2)) }) });
    const doubtsOf = async (usual) =>
      (await on({ control: soon(40), b: soon(200) }, { metrics: [CLICKED] }, usual)).doubts;
    assert.match((await doubtsOf()).join(), /no "windowDays", and people are still running/);
    assert.deepEqual(await doubtsOf(EXPIRED), []);
  });
});

describe("clean studies that are read daily (slow)", () => {
  it("mostly ship a true lift, and are seldom checked or stopped early", () => {
    const { ship, check, earlyStop } = sharesOf(sizedAndReadDaily({}), 40);
    assert.ok(ship > 0.55 && check < 0.2 && earlyStop < 0.06, `${[ship, check, earlyStop]}`);
  });
});
