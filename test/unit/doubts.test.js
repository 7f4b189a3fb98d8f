// Data that has gone missing or is misread, and must not name a winner.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CompactEncrypt, importJWK } from "jose";
import { ENCRYPTION } from "../../build/core/base/public-keys.js";
import { newFolder } from "../support/addons.js";
import { analysed } from "../support/analysis.js";
import { cli, dataAndPlan, jsonReport, ndjson } from "../support/cli.js";
import {
  CLICKED,
  crowd,
  ERRORS,
  event,
  first,
  on,
  planWith,
  REMOVED,
  rivalIn,
  state,
} from "../support/crowds.js";
import { GAPS, sharesOf, shippedDespite } from "../support/decision-trials.js";
import { deletionOf, life } from "../support/pings.js";

/** A clear win for b, with more of each branch. */
const win = (control, b) => ({ control: { click: 200, ...control }, b: { click: 300, ...b } });
/** For the last `count` of a branch, who don't click. */
const last = (count, options) => ({ each: (n) => n >= 1000 - count && options });
const exposed = (count) => ({ each: (n) => ({ before: first(count, n, state("exposed")) }) });
const WITHDRAWS = { change: (pings) => [deletionOf(pings)] };
const LOSES_ONE = { change: (pings) => pings.toSpliced(2, 1) };
const SILENT = { last: [], installed: { heartbeat: true } };
const EXPOSED = planWith({ population: "exposed" });
const TIME = { name: "time", type: "sum", attribute: "ms", role: "primary", better: "lower" };
const timed = (of) => ({ each: (n) => ({ data: [event("load", 1, { ms: of(n) })] }) });

const browsing = (n, clicks) => ({
  installed: { traits: { browser: n < 300 ? "Firefox" : "Chrome" } },
  data: clicks ? [event("click")] : [],
});
const upTo = (length) => Array.from({ length }, (_, day) => day);
/** On each day, `share` of 20 click `times` times. */
const clicking = (on) => ({
  size: 400,
  each: (n) => ({
    data: upTo(14).flatMap((day) => {
      const [share, times] = on(day);
      return (n + 7 * day) % 20 < share ? Array(times).fill(event("click", day + 0.5)) : [];
    }),
    last: [state("active", 15)],
  }),
});
const NOVELTY = {
  control: clicking(() => [20, 1]),
  b: clicking((day) => (day < 2 ? [20, 3] : [17, 1])),
};
/** A heartbeat on each of nine days, and what `sends` gives, but for the days that a participant is away. */
const beating = (isAway = () => false, sends = () => []) => ({
  each: (n) => ({
    installed: { heartbeat: true },
    last: upTo(9).flatMap((day) =>
      isAway(n, day) ? [] : [state("active", day), ...sends(n, day)],
    ),
  }),
});
const erringDaily = (isAway) =>
  beating(isAway, (n, day) => ((n + day) % 2 ? [event("error", day)] : []));

describe("the decision is check", () => {
  const CASES = {
    "more withdraw from one branch": [
      {
        control: { click: 700, ...last(10, WITHDRAWS) },
        b: { click: 700, ...last(110, WITHDRAWS) },
      },
      /^Withdrawals are uneven: 11% of b withdrew .* 1% of control \(110 and 10; p < 0\.000001\)/,
    ],
    "fewer are exposed in one": [
      { control: { click: 300, ...exposed(500) }, b: { click: 300, ...exposed(405) } },
      /^Exposure differs.*p = 0\.00002\)/,
      EXPOSED,
    ],
    "a slight gap in exposure could explain the win": [
      { control: { click: 485, ...exposed(500) }, b: { click: 460, ...exposed(460) } },
      /^Exposure differs.*p = 0\.073\), which could explain b's lead/,
      EXPOSED,
    ],
    "twice as many remove the add-on": [
      win({ removed: 20 }, { removed: 42 }),
      /^Removals are uneven.*p = 0\.0063/,
    ],
    "a guardrail shows harm at one look": [
      win({ error: 100 }, { error: 130 }),
      /^b may harm the guardrail "errors": 13% against 10%/,
      planWith({}, CLICKED, ERRORS),
    ],
    "more fall silent in control": [win(last(150, SILENT), last(50, SILENT)), /^Silence is uneven/],
    "control's clicks are lost": [
      { control: { click: 400, each: (n) => n < 120 && LOSES_ONE }, b: { click: 400 } },
      /^Losses of pings are uneven: 0% of b lost pings, against 12% of control/,
    ],
    "one branch's queues overflow": [
      win(last(60, { data: [[2, { error_id: "queue-full", count: 100 }]] })),
      /^Losses of pings are uneven/,
    ],
    "one branch's databases are lost": [
      win(last(60, { data: [[2, { error_id: "storage-lost", count: 1000, upper_bound: true }]] })),
      /^Losses of pings are uneven/,
    ],
    "the sample ratio is off": [
      win({}, { size: 880 }),
      /^The sample ratio is doubtful \(p = 0\.0056\)/,
    ],
    "more are ineligible in one": [
      win({}, last(60, { ending: "ineligible", last: [] })),
      /^Eligibility differs/,
    ],
    "more are set aside in one": [
      win({}, last(30, { change: (pings) => pings.slice(2) })),
      /^More clients are set aside in one branch/,
    ],
    "the study ends sooner in one": [
      win({}, last(100, { ending: "variation-removed", days: 2, last: [] })),
      /^More windows are cut short in one branch/,
    ],
    "a branch has fewer errors since its people end the study": [
      {
        control: { error: 600 },
        b: { error: 450, ...last(250, { ending: "dismissed", days: 0.5, last: [] }) },
      },
      /^One branch's participants end the study sooner.*could explain b's lead/,
      planWith({}, { ...ERRORS, role: "primary" }),
    ],
    "the slower branch's times have commas": [
      {
        control: timed((n) => 800 + (n % 100)),
        b: timed((n) => (n < 400 ? "1,050" : 800 + (n % 100))),
      },
      /Values of "time" that aren't numbers, and were left out: 400\./,
      planWith({}, TIME),
    ],
    "the slower branch's slowest loads have no time": [
      {
        control: timed((n) => 800 + (n % 100)),
        b: timed((n) => (n < 100 ? undefined : 800 + (n % 100))),
      },
      /^One branch's events lack their values: 10% of b/,
      planWith({}, { ...TIME, event: "load" }),
    ],
    "both branches' times have commas": [
      { control: timed((n) => (n < 50 ? "1,050" : n)), b: timed((n) => (n < 50 ? "9,050" : n)) },
      /were left out: 100\./,
      planWith({}, TIME),
    ],
    "the study has no uninstall route": [
      win(),
      /^"removed" can't be measured.*uninstall route/,
      planWith({}, CLICKED, REMOVED),
    ],
    "a guardrail's ending is misspelt": [
      win({ removed: 20 }, { removed: 20 }),
      /^No ping has the ending "user-disabled"; the nearest is "user-disable"/,
      planWith({}, CLICKED, { ...REMOVED, ending: "user-disabled" }),
    ],
    "a value in where is misspelt": [
      win(
        last(20, {
          data: [event("error", 1, { kind: "fatal" }), event("error", 1, { kind: "slow" })],
        }),
      ),
      /^No ping has the "kind" value "fatl"; the nearest is "fatal"/,
      planWith({}, CLICKED, { ...ERRORS, where: { kind: "fatl" } }),
    ],
    "a guardrail's event never has its attribute": [
      win({ error: 20, ...timed(() => 1) }),
      /^No one ping has all that "errors" asks for/,
      planWith({}, CLICKED, { ...ERRORS, type: "sum", attribute: "ms" }),
    ],
    "a guardrail with no direction moves": [
      win({ error: 20 }, { error: 200 }),
      /^The guardrail "errors" has no direction/,
      planWith({}, CLICKED, { ...ERRORS, better: undefined }),
    ],
    "a guardrail's ratio has too few buyers": [
      win({ error: 1 }, { error: 10 }),
      /^"errors" in b: no interval, as a ratio needs 10 participants with a denominator/,
      planWith({}, CLICKED, {
        name: "errors",
        type: "ratio",
        numerator: { event: "click" },
        denominator: { event: "error" },
        role: "guardrail",
        better: "lower",
      }),
    ],
    "the cap has erased the metric": [
      { control: { click: 9 }, b: { click: 9 } },
      /^The cap of 0\.99 has erased "clicked"/,
      planWith({}, { ...CLICKED, type: "count", cap: 0.99 }),
    ],
    "a guardrail's event is another form of one that exists": [
      win(last(20, { data: [event("crashed")] })),
      /^No ping has the event "crash"; the nearest is "crashed"/,
      planWith({}, CLICKED, { ...ERRORS, event: "crash" }),
    ],
    "the winner is worse in a planned segment": [
      {
        control: { each: (n) => browsing(n, n % 5 === 0) },
        b: { each: (n) => browsing(n, n < 300 ? n < 3 : n % 2) },
      },
      /^b is worse than control on "clicked" where browser is Firefox: 1% against 20%, a lift of -95%/,
      planWith({ segments: ["browser"] }),
    ],
    "it is so in a segment of only a hundred": [
      {
        control: { each: (n) => browsing(n + 250, n % 5 === 0) },
        b: { each: (n) => browsing(n + 250, n >= 50 && n % 3 === 0) },
      },
      /where browser is Firefox: 0% against 20%/,
      planWith({ segments: ["browser"] }),
    ],
    "three times the clicks for two days turn into 15% fewer": [
      NOVELTY,
      /^b's gain on "clicked" doesn't last\. From 9 days to 14 days.* a lift of -15%/,
      planWith({ windowDays: 14 }, { ...CLICKED, type: "count" }),
    ],
    "they do so in a plan with no window": [
      NOVELTY,
      /doesn't last/,
      { metrics: [{ ...CLICKED, type: "count" }] },
    ],
    "a quarter of the winner stops sending heartbeats on day 2": [
      win(
        beating(),
        beating((n, day) => n >= 750 && day > 2),
      ),
      /^More have gone quiet in one branch: 25% of b have sent no heartbeat for 3 days, against 0%/,
    ],
    "a branch has fewer errors since 30% of it paused for five days": [
      { control: erringDaily(), b: erringDaily((n, day) => n < 300 && day >= 1 && day <= 5) },
      /^One branch has fewer active days: 21\.4% of the days in b .* could explain b's lead/,
      planWith({}, { ...ERRORS, type: "count", role: "primary" }),
    ],
    "nobody is exposed": [win(), /^Nobody has been exposed/, EXPOSED],
  };
  for (const [when, [branches, why, plan]] of Object.entries(CASES))
    it(`when ${when}`, async () => {
      const { decision, answer, advice } = await on(branches, plan);
      assert.equal(decision, "check", answer);
      assert.ok(
        advice.reasons.some((reason) => why.test(reason)),
        answer,
      );
      assert.doesNotMatch(answer, /is better than/);
      assert.ok(advice.next.length, "it names no way out");
    });

  it("when retention has only endings to go by", async () => {
    const ending = (count) => ({
      size: 200,
      each: (n) => ({ last: [], ending: n < count ? "ended-negative" : undefined }),
    });
    const study = await on(
      { control: ending(20), b: ending(100) },
      planWith({}, { name: "kept", type: "retention", days: [7, 7], role: "primary" }),
    );
    assert.deepEqual([study.decision, rivalIn(study).value], ["check", null]);
    assert.match(
      study.doubts[0],
      /"kept" can't be measured, as the study has no heartbeats and no data pings/,
    );
  });

  it("when many lines can't be read, but not for one", async () => {
    const text = ndjson(crowd(win()));
    const [one, many] = [
      await analysed(`${text}junk\n`, planWith()),
      await analysed(text + "junk\n".repeat(90), planWith()),
    ];
    assert.deepEqual([one.decision, many.decision], ["ship", "check"]);
    assert.match(one.doubts[0], /^Lines that couldn't be read.*: 1\./);
  });

  it("in older data, when the total of withdrawals could overturn the verdict", async () => {
    async function withTotal(total) {
      const options = dataAndPlan(
        crowd(
          { control: { size: 990, click: 700 }, b: { size: 890, click: 700 } },
          { weights: { control: 99, b: 89 } },
        ),
        planWith(),
      );
      const lines = Array.from({ length: total }, (_, n) => ({
        study: "trial",
        participant: `${n}`,
      }));
      writeFileSync(join(options[1], "withdrawals.log"), ndjson(lines));
      const [{ decision, branches }] = (await jsonReport(...options)).studies;
      return [decision, branches[1].withdrawn];
    }
    assert.deepEqual(
      [await withTotal(120), await withTotal(5), await withTotal(0)],
      [
        ["check", null],
        ["ship", null],
        ["ship", 0],
      ],
    );
  });

  it("when a key is missing, and every --key is tried", async () => {
    const folders = [newFolder(), newFolder()];
    const keys = [];
    for (const out of folders) {
      await cli("keygen", "--out", out);
      keys.push(
        await importJWK(
          JSON.parse(readFileSync(join(out, "encryption.public.json"))),
          ENCRYPTION.alg,
        ),
      );
    }
    const pings = crowd({ control: { size: 100, click: 20 }, b: { size: 100, click: 60 } });
    for (const [n, { payload }] of pings.filter((ping) => ping.payload.data.event).entries()) {
      const sealing = new CompactEncrypt(Buffer.from(JSON.stringify(payload.data)));
      payload.data = {
        jwe: await sealing
          .setProtectedHeader({ alg: ENCRYPTION.alg, enc: "A256GCM" })
          .encrypt(keys[n % 2]),
      };
    }
    const options = dataAndPlan(pings, planWith());
    async function reportWith(some) {
      const flags = some.flatMap((folder) => ["--key", join(folder, "encryption.private.json")]);
      return (await jsonReport(...options, ...flags)).studies[0];
    }
    const [both, one] = [await reportWith(folders), await reportWith(folders.slice(1))];
    assert.deepEqual(
      [both.decision, rivalIn(both).value, both.doubts, one.decision],
      ["ship", 0.6, [], "check"],
    );
    assert.match(one.doubts[0], /^Encrypted pings that no --key opens.*: 40 of 80/);
  });
});

describe("the decision is not check", () => {
  const CASES = {
    "withdrawals are even": ["ship", win(last(50, WITHDRAWS), last(55, WITHDRAWS))],
    "a gap is too slight to explain the win": ["ship", win(exposed(900), exposed(870)), EXPOSED],
    "only one branch calls expose(), and all the enrolled count": ["ship", win({}, exposed(900))],
    "more remove the add-on in control": ["ship", win({ removed: 60 }, { removed: 20 })],
    "a gap that would hold up a win has none to hold up": [
      "wait",
      { control: { click: 200, removed: 20 }, b: { click: 200, removed: 42 } },
    ],
    "a branch loses more pings since it sends more": [
      "ship",
      win(
        { each: (n) => ({ data: [event("seen")], ...(n >= 960 && LOSES_ONE) }) },
        { each: (n) => ({ data: Array(9).fill(event("seen")), ...(n >= 880 && LOSES_ONE) }) },
      ),
    ],
    "fewer fall silent since many have removed the add-on": [
      "stop",
      win(
        { removed: 20, each: (n) => n < 196 && SILENT },
        { removed: 400, each: (n) => n < 120 && SILENT },
      ),
      planWith({}, CLICKED, REMOVED),
    ],
    "one value in thousands can't be read": [
      "ship",
      { control: timed((n) => 100 + (n % 50)), b: timed((n) => (n ? 50 + (n % 50) : "?")) },
      planWith({}, TIME),
    ],
    "a secondary metric is misspelt": [
      "ship",
      win(),
      planWith({}, CLICKED, { ...ERRORS, role: "secondary" }),
    ],
    "a losing third branch has many more withdrawals": [
      "ship",
      { ...win(), c: { click: 200, ...last(300, WITHDRAWS) } },
    ],
    "a losing third branch has values that can't be read": [
      "ship",
      {
        control: timed((n) => 100 + (n % 50)),
        b: timed((n) => 50 + (n % 50)),
        c: timed((n) => (n < 100 ? "?" : 200)),
      },
      planWith({}, TIME),
    ],
    "the winner has slightly fewer active days": [
      "ship",
      win(
        beating(),
        beating((n, day) => n < 300 && day === 3),
      ),
    ],
    "the winner's people do something that is done once, and do it sooner": [
      "ship",
      {
        control: { each: (n) => ({ data: first(200, n, event("click", n % 7)) }) },
        b: { click: 300 },
      },
    ],
    "that is counted, and some send it twice at once": [
      "ship",
      {
        control: { each: (n) => ({ data: first(200, n, event("click", n % 7)) }) },
        b: { click: 300, each: (n) => ({ data: first(30, n, event("click")) }) },
      },
      planWith({}, { ...CLICKED, type: "count" }),
    ],
    "a guardrail's pings all say no": [
      "ship",
      win(last(20, { data: [event("error", 1, { fatal: false })] })),
      planWith({}, CLICKED, { ...ERRORS, where: { fatal: true } }),
    ],
  };
  for (const [when, [expected, branches, plan]] of Object.entries(CASES))
    it(`when ${when}`, async () => {
      const { decision, answer } = await on(branches, plan);
      assert.equal(decision, expected, answer);
    });

  it("once enrolledFrom leaves out the days on which enrolment was broken, as it advised", async () => {
    const pings = [
      ...[0, 1].flatMap((start) => crowd({ control: { size: 200 }, b: { size: 40 } }, { start })),
      ...crowd(win(), { start: 2 }),
    ];
    const { decision, advice } = await analysed(pings, planWith());
    const [, enrolledFrom] = /"enrolledFrom": "(.*)"/.exec(advice.next.join());
    const study = await analysed(pings, planWith({ enrolledFrom }));
    assert.deepEqual(
      [decision, enrolledFrom, study.decision, study.enrolledEarlier, rivalIn(study).n],
      ["check", "2027-01-03", "ship", 480, 1000],
    );
  });

  it("when control filled sooner, and has had longer to withdraw", async () => {
    async function withWithdrawals(inB) {
      const early = { weights: { control: 1, b: 0 }, start: -30 };
      const pings = [
        ...crowd({ control: last(200, WITHDRAWS) }, early),
        ...crowd(win(last(50, WITHDRAWS), last(inB, WITHDRAWS))),
      ];
      return (await analysed(pings, planWith())).decision;
    }
    assert.deepEqual([await withWithdrawals(50), await withWithdrawals(200)], ["ship", "check"]);
  });

  it("when early entrants leave more, and are mostly in control", async () => {
    const under = (weights, control, b) => crowd({ control, b }, { weights });
    const pings = [
      ...under(
        { control: 1, b: 9 },
        { size: 100, click: 20, removed: 30 },
        { size: 900, click: 360, removed: 270 },
      ),
      ...under({ control: 1, b: 1 }, { click: 200, removed: 10 }, { click: 300, removed: 10 }),
    ];
    assert.equal((await analysed(pings, planWith())).decision, "ship");
  });
});

describe("a result", () => {
  it("never calls a guardrail with no direction better, and asks for it even if it hasn't moved", async () => {
    const plan = planWith({}, CLICKED, { ...ERRORS, better: undefined });
    assert.equal(rivalIn(await on(win({ error: 20 }, { error: 200 }), plan), 1).verdict, null);
    const { decision, doubts } = await on(win({ error: 20 }, { error: 20 }), plan);
    assert.deepEqual([decision, /has no direction/.test(doubts[0])], ["ship", true]);
  });

  it("takes heartbeats and data pings for signs of life, and no ending or error", async () => {
    const signs = [[state("active", 7)], [event("seen", 7)], [[7, { error_id: "queue-full" }]], []];
    const branch = {
      size: 40,
      each: (n) => ({ last: signs[n % 4], ending: "ended-negative", days: 7.5 }),
    };
    const plan = planWith({}, { name: "kept", type: "retention", days: [7, 7] });
    const pings = [
      ...crowd({ control: branch, b: branch }),
      ...life({ weights: { control: 1, b: 1 }, start: 9 }),
    ];
    assert.equal(rivalIn(await analysed(pings, plan)).value, 0.5);
  });

  it("gives 3 against 30 clicks a lift of +226% to +2,979%", async () => {
    const { liftInterval } = rivalIn(await on({ control: { click: 3 }, b: { click: 30 } }));
    assert.deepEqual(
      liftInterval.map((lift) => Math.round(100 * lift)),
      [226, 2979],
    );
  });

  it("gives a ratio with 1 and 10 buyers no interval, and says why", async () => {
    const buying = (count, price) => ({
      each: (n) => ({ data: first(count, n, event("buy", 1, { price: price + n })) }),
    });
    const basket = {
      name: "basket",
      type: "ratio",
      numerator: { attribute: "price" },
      denominator: { event: "buy" },
      role: "primary",
    };
    const withBuyers = async (count) =>
      rivalIn(await on({ control: buying(count, 10), b: buying(10, 45) }, planWith({}, basket)));
    const { interval, liftInterval, sequentialInterval, verdict, why } = await withBuyers(1);
    assert.deepEqual(
      [interval, liftInterval, sequentialInterval, verdict],
      [null, null, null, "undecided"],
    );
    assert.match(why, /needs 10 participants with a denominator in each branch, and one has 1/);
    assert.equal((await withBuyers(10)).verdict, "better");
  });

  it("asks whether a branch that has none of an event can send it", async () => {
    assert.match(
      (await on({ control: {}, b: { click: 300 } })).doubts.join(),
      /Nobody in control has any "clicked"/,
    );
  });
});

describe("studies with no effect and a gap, read daily, (slow)", () => {
  for (const [kind, gap] of Object.entries(GAPS))
    it(`are seldom shipped with uneven ${kind}`, () => {
      const { onAnyDay } = sharesOf(shippedDespite(gap, 1), 30);
      assert.ok(onAnyDay <= 0.1, `${onAnyDay}`);
    });
});
