// From files of pings to a study's report.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { parseUtc } from "../../build/core/base/time.js";
import { folderSource, snapshotOf } from "../../build/node/data/folder.js";
import { parseAnyLine, parsePing } from "../../build/node/data/stored-ping.js";
import { matchUsual } from "../../build/node/data/usual-line.js";
import { parseTime } from "../../build/node/data/usual-time.js";
import { checkPlan } from "../../build/node/report/plan.js";
import { parseLine } from "../../build/node/report/reading/parse.js";
import { readPings } from "../../build/node/report/reading/read.js";
import { analysed } from "../support/analysis.js";
import { folderWith, ndjson } from "../support/cli.js";
import { dayOf, life, seeded } from "../support/pings.js";
import { DAY } from "../support/simulated.js";

const many = (count, options) =>
  Array.from({ length: count }, (_, n) =>
    life(typeof options === "function" ? options(n) : options),
  ).flat();
const badge = (options) => ({ branch: "badge", ...options });
const clicks = (value) => ({ data: [{ clicks: `${value}` }] });
const event = (day, name, properties = {}) => [day, { event: name, properties }];
const state = (day, study_state) => [day, { study_state }];
const planOf = (metric, more) => ({ metrics: [{ name: "m", ...metric }], ...more });
const column = (study, key) => study.branches.map((branch) => branch[key]);
const values = (study) => study.results.map(({ branches }) => branches[0].value);
const rounded = (figures, digits = 3) => figures.map((figure) => +figure.toFixed(digits));
/** Someone who enrols late, so that the study has been heard from on that day. */
const heardOn = (day) => life(badge({ start: day }));
const shifted = (pings, days) =>
  pings.map((ping) => ({
    ...ping,
    receivedAt: ping.creationDate,
    creationDate: new Date(Date.parse(ping.creationDate) + days * DAY).toISOString(),
  }));
/** What the uninstall route stores for a client. */
const removal = ([{ clientId }], options) =>
  life({ ending: "user-disable", ...options })
    .slice(-2)
    .map((ping) => ({ ...ping, clientId, seq: null, receivedAt: ping.creationDate }));

describe("a plan's metrics", () => {
  it("are each kind of total, over events and attributes alike", async () => {
    const data = [
      event(1, "shown"),
      event(1, "shown"),
      event(2, "click", { target: "badge", n: 2, on: true }),
      [8, { attributes: { event: "click", target: "menu", n: "3", on: "false" } }],
    ];
    const metrics = [
      { type: "conversion", event: "click" },
      { type: "count", event: "click", where: { target: "badge" } },
      { type: "count", where: { n: "2", on: "true" } },
      { type: "sum", attribute: "n" },
      { type: "ratio", numerator: { attribute: "n" }, denominator: { event: "shown" } },
      { type: "retention", days: [7, 8] },
      { type: "retention", days: [7, 8], event: "shown" },
      { type: "ending", ending: "user-disable" },
      { type: "conversion", attribute: "on", where: { target: "menu" } },
    ].map((metric, n) => ({ name: `m${n}`, ...metric }));
    const pings = [...life({ data }), ...life({ ending: "user-disable" }), ...heardOn(9)];
    assert.deepEqual(
      values(await analysed(pings, { metrics })),
      [0.5, 0.5, 0.5, 2.5, 2.5, 0.5, 0, 0.5, 0],
    );
  });

  it("choose the pings whose value is above or below a number", async () => {
    const data = [0, 100, 500, "900", 2000].map((ms) => event(1, "load", { ms }));
    const slow = { event: "load", attribute: "ms", above: 500 };
    const metrics = [
      { type: "ratio", numerator: slow, denominator: { event: "load" } },
      { type: "count", attribute: "ms", above: 0, below: 2000 },
      { type: "sum", ...slow },
      { type: "conversion", attribute: "ms", below: 1 },
      { type: "conversion", ...slow, above: 2000 },
    ].map((metric, n) => ({ name: `m${n}`, ...metric }));
    assert.deepEqual(values(await analysed(life({ data }), { metrics })), [0.4, 3, 2900, 1, 0]);
  });

  it("count from exposure, within the window, and only those whose window is complete", async () => {
    const [exposed, click] = [(day) => state(day, "exposed"), (day) => event(day, "click")];
    const pings = [
      ...life({ data: [click(2), exposed(2), click(2), click(8.9), click(9)] }),
      ...life({ data: [click(1)] }),
      ...life({ data: [exposed(4), click(5)] }),
      ...heardOn(10),
    ];
    const plan = planOf(
      { type: "count", event: "click" },
      { population: "exposed", windowDays: 7 },
    );
    for (const order of [pings, pings.toReversed()]) {
      const { n, value } = (await analysed(order, plan)).results[0].branches[0];
      assert.deepEqual([n, value], [1, 2]);
    }
  });

  it("are capped at a quantile of all branches together", async () => {
    const pings = [
      ...many(2, (n) => clicks(n ? 1000 : 1)),
      ...many(3, (n) => badge(clicks(n + 2))),
    ];
    const study = await analysed(pings, planOf({ type: "sum", attribute: "clicks", cap: 0.75 }));
    assert.deepEqual(values(study), [2.5]);
  });

  it("are left as they are by a covariate that is the same for all who have it", async () => {
    const pings = many(90, (n) => ({
      ...(n % 3 ? badge() : {}),
      ...clicks(n % 7),
      installed: { traits: n % 5 ? { prior: 0.1 } : {} },
    }));
    const sum = { type: "sum", attribute: "clicks" };
    const [plain, adjusted] = await Promise.all(
      [sum, { ...sum, covariate: "prior" }].map((metric) => analysed(pings, planOf(metric))),
    );
    assert.deepEqual(adjusted.results[0].branches, plain.results[0].branches);
  });

  it("are sharpened by a covariate, which a participant may lack", async () => {
    const random = seeded(1);
    const pings = many(400, (n) => {
      const prior = Math.round(100 * random());
      const traits = n % 100 ? { prior } : {};
      return {
        branch: n % 2 ? "badge" : "control",
        installed: { traits },
        ...clicks(prior + 4 * random() + 3 * (n % 2)),
      };
    });
    const sum = { type: "sum", attribute: "clicks" };
    const metrics = [
      { name: "plain", ...sum },
      { name: "cuped", ...sum, covariate: "prior", better: "lower" },
    ];
    const [plain, cuped] = (await analysed(pings, { metrics })).results.map(
      ({ branches }) => branches[1],
    );
    assert.deepEqual([plain.verdict, cuped.verdict], ["undecided", "worse"]);
    assert.ok(
      cuped.interval[0] < 3 && cuped.interval[1] > 3 && cuped.interval[1] < 4.5,
      `${cuped.interval}`,
    );
  });

  it("are given by segment, and a harmed guardrail opens the answer", async () => {
    const pings = many(1200, (n) => ({
      branch: n % 2 ? "badge" : "control",
      installed: { traits: { plan: n % 3 ? "free" : "paid" } },
      data: (n >> 1) % 10 < (n % 2 ? 6 : 3) ? [event(1, "click")] : [],
      ending: (n >> 1) % 10 < (n % 2 ? 4 : 1) ? "user-disable" : undefined,
    }));
    const study = await analysed(pings, {
      metrics: [
        { name: "clicked", type: "conversion", event: "click", role: "primary" },
        {
          name: "removed",
          type: "ending",
          ending: "user-disable",
          role: "guardrail",
          better: "lower",
        },
      ],
      segments: ["plan", "addonVersion", "plna"],
    });
    assert.deepEqual(
      [study.advice.summary, ...study.advice.reasons.slice(0, 2)],
      [
        'Stop: badge harms the guardrail "removed".',
        'badge is worse than control on "removed": 40% against 10%, a lift of +300%. That is among everyone who has enrolled so far (600 and 600), and the difference is within +22.9 to +37.1 points.',
        'badge is better than control on "clicked": 60% against 30%, a lift of +100%.',
      ],
    );
    assert.equal(study.doubts[0], 'No ping has the trait "plna"; the nearest is "plan".');
    assert.deepEqual(
      study.segments.slice(0, 3).map(({ value, results }) => [value, results[0].branches[0].n]),
      [
        ["free", 400],
        ["paid", 200],
        ["1.0", 600],
      ],
    );
  });

  it("are the events that were found, marked as exploratory, when there is no plan", async () => {
    const pings = [...life({ data: [event(1, "click"), event(1, "click")] }), ...life()];
    const study = await analysed(pings, undefined, { plans: [] });
    assert.deepEqual(
      [study.exploratory, study.results[0].name, values(study)],
      [true, "click", [0.5]],
    );
  });

  it("are refused by the key's path", () => {
    for (const [plan, message] of [
      [planOf({ type: "sum" }), /plan\.metrics\[0]\.attribute must be/],
      [planOf({ type: "count", evnet: "x" }), /plan\.metrics\[0]\.evnet is unknown/],
      [planOf({ type: "retention", days: [9, 7] }), /plan\.metrics\[0]\.days must be/],
      [planOf({ type: "count", cap: 99 }), /plan\.metrics\[0]\.cap must be a quantile/],
      [
        planOf({ type: "ratio", numerator: {}, denominator: { where: { a: [] } } }),
        /denominator\.where\.a/,
      ],
      [planOf({ type: "count" }, { windowDays: "7" }), /plan\.windowDays/],
      [
        planOf({ type: "count", smallestLift: 5 }),
        /metrics\[0]\.smallestLift must be .*0\.05 for 5%/,
      ],
      [
        planOf({ type: "count" }, { finalLook: { participants: 100 } }),
        /finalLook\.participants needs plan\.windowDays/,
      ],
      [
        planOf({ type: "count" }, { finalLook: { date: "2027-02-30" } }),
        /finalLook\.date must be an ISO date/,
      ],
      [planOf({ type: "count" }, { finalLook: {} }), /finalLook must have either/],
      [
        planOf({ type: "count" }, { finalLook: { date: "2027-04-01", participants: 9 } }),
        /finalLook must have either/,
      ],
      [planOf({ type: "count", above: 5 }), /metrics\[0]\.attribute must name the value/],
      [planOf({ type: "count", attribute: "ms", above: 5, below: 5 }), /above must be less/],
      [planOf({ type: "count", attribute: "ms", above: "5" }), /above must be a number/],
      [planOf({ type: "count", largestHarm: 1 }), /largestHarm needs "role": "guardrail"/],
      [planOf({ type: "conversion", role: "guardrail", largestHarm: 1 }), /0\.01 for one point/],
      [planOf({ type: "count" }, { minimumDays: -1 }), /plan\.minimumDays must be/],
      [planOf({ type: "count" }, { enrolledFrom: "soon" }), /enrolledFrom must be an ISO date/],
      [
        planOf({ type: "count" }, { enrolledFrom: dayOf(3), finalLook: { date: dayOf(2) } }),
        /finalLook\.date must be after plan\.enrolledFrom/,
      ],
      [{ metrics: [] }, /plan\.metrics must have/],
    ])
      assert.throws(() => checkPlan(plan), message);
  });
});

describe("a result", () => {
  it("compares branches within each set of weights", async () => {
    const under = (weights, value) =>
      Object.entries(weights).flatMap(([branch, count]) =>
        many(count, { branch, weights, ...clicks(value) }),
      );
    const pings = [...under({ control: 8, badge: 2 }, 20), ...under({ control: 1, badge: 9 }, 2)];
    const study = await analysed(pings);
    assert.deepEqual(
      [
        study.branches[1].metric.difference,
        rounded(study.results[0].branches.map(({ value }) => value)),
      ],
      // The two sets count by 1.6 and 0.9.
      [0, [13.52, 13.52]],
    );
  });

  it("for a rare conversion in a small branch has Newcombe's interval, and no verdict", async () => {
    const weights = { control: 9, badge: 1 };
    const pings = [
      ...many(180, (n) => ({ weights, ...clicks(n < 6) })),
      ...many(20, badge({ weights })),
    ];
    const { results, doubts } = await analysed(
      pings,
      planOf({ type: "conversion", where: { clicks: true } }),
    );
    assert.deepEqual(
      [rounded(results[0].branches[1].interval), results[0].branches[1].verdict],
      [[-0.071, 0.129], "undecided"],
    );
    assert.match(doubts.join(), /too few events/);
  });

  for (const [sum, inControl, inBadge] of [
    [0, clicks(false), {}],
    [1, clicks(1), clicks(1)],
    [7, clicks(7), clicks(7)],
  ]) {
    it(`has no interval where every sum is ${sum}, and says why`, async () => {
      const study = await analysed([...many(2, inControl), ...many(2, badge(inBadge))]);
      assert.equal(study.branches[1].metric.interval, null);
      assert.match(
        study.doubts.join(),
        /no interval, as within each branch, everyone has the same value/,
      );
    });
  }

  it("has no interval where a client who is set aside leaves a branch of one", async () => {
    const pings = [...life(clicks(1e200)), ...life(clicks(1)), ...many(2, badge(clicks(1)))];
    const study = await analysed(pings);
    assert.equal(study.branches[1].metric.interval, null);
    assert.match(study.doubts.join(), /no interval, as a branch has only one participant/);
  });

  it("that one participant makes is called so", async () => {
    const pings = [...many(9, clicks(1)), ...life(clicks(1.8e12)), ...many(10, badge(clicks(3)))];
    assert.match(
      (await analysed(pings)).doubts.join(),
      /One participant makes 100% of control's "clicks"/,
    );
  });

  it("counts both copies of a profile, and a repeat once", async () => {
    const first = life({ data: [{ clicks: "1" }, { clicks: "1" }, { clicks: "1" }] });
    const copy = life({ ...clicks(1), ending: "expired" })
      .slice(2)
      .map((ping) => ({ ...ping, clientId: first[0].clientId }));
    const study = await analysed([...first, ...copy, ...copy, ...first]);
    assert.deepEqual(
      [values(study), study.branches[0].endings, study.duplicatePings],
      [[4], { expired: 1 }, 8],
    );
  });

  it("doesn't take the numbers that a restore skips for missing pings", async () => {
    const pings = life({
      data: [[1, { error_id: "storage-lost", count: 1000, upper_bound: true }]],
    });
    pings[2].seq += 1000;
    const study = await analysed(pings);
    assert.deepEqual(
      [study.branches[0].missingPings, study.droppedPings, study.restores],
      [0, 0, 1],
    );
  });

  it("still counts a client that has skipped millions of numbers, and reported each restore", async () => {
    const lost = [1, { error_id: "storage-lost", count: 1000, upper_bound: true }];
    const pings = life({ data: Array(2000).fill(lost) });
    for (const ping of pings.slice(2)) ping.seq += 1000 * (ping.seq - 1);
    const [{ enrolled, missingPings }] = (await analysed(pings)).branches;
    assert.deepEqual([enrolled, missingPings], [1, 0]);
  });

  it("is the same on any number of threads, however the lines are spelled", async () => {
    const pings = many(300, (n) => ({
      branch: n % 2 ? "badge" : "control",
      ...clicks(n % 7),
      days: n % 9,
    }));
    const respelled = pings
      .filter((_, n) => n % 3 === 0)
      .map(({ id, ...rest }) => ({ ...rest, id }));
    const text = `${ndjson(pings)}junk\n${ndjson(respelled)}`;
    const [one, three] = await Promise.all(
      [1, 3].map((threads) => analysed(text, undefined, { threads })),
    );
    assert.deepEqual(three, one);
    assert.equal(three.duplicatePings, 300);
  });

  it("is the same to the last digit in any order of the pings", async () => {
    const random = seeded(2);
    const pings = many(300, (n) => ({
      branch: n % 2 ? "badge" : "control",
      weights: { control: 1, badge: 1 + (n % 3) },
      ...clicks(random() * 1000),
      days: random() * 9,
      ending: [undefined, "expired", "user-disable"][n % 5],
      installed: { traits: { before: random() } },
    }));
    const plan = planOf(
      { type: "sum", attribute: "clicks", covariate: "before" },
      { segments: ["before"] },
    );
    assert.deepEqual(await analysed(pings.toReversed(), plan), await analysed(pings, plan));
  });

  it("knows the order of its studies and clients in the data, on any number of threads", async () => {
    const pings = many(90, (n) => ({ study: `study-${n % 9}` }));
    const source = folderSource(snapshotOf(folderWith(pings)));
    const expected = Array.from({ length: 9 }, (_, n) => {
      const own = pings.filter(({ payload }) => payload.study_name === `study-${n}`);
      return [`study-${n}`, [...new Set(own.map(({ clientId }) => clientId))]];
    });
    for (const threads of [1, 3]) {
      const { studies } = await readPings(source, { plans: [], threads });
      const found = [...studies].map(([name, { clients }]) => [
        name,
        clients.toSorted((a, b) => a.firstLine - b.firstLine).map(({ id }) => id),
      ]);
      assert.deepEqual(found, expected);
    }
  });
});

describe("a participant", () => {
  it("is silent a week past their deadline, or after a week without a heartbeat", async () => {
    const cases = [
      [{}, 20.9, 21],
      [{ deadline: dayOf(30) }, 36.9, 37],
      [{ deadline: null, heartbeat: true }, 6.9, 7],
    ];
    for (const [installed, ...days] of cases) {
      const others = life({ ending: "expired", start: -20, days: 14 });
      const studies = await Promise.all(
        days.map((day) => analysed([...life({ installed }), ...others, ...heardOn(day)])),
      );
      assert.deepEqual(
        studies.map(({ branches: [{ running, silent }] }) => [running, silent]),
        [
          [1, 0],
          [0, 1],
        ],
      );
      assert.deepEqual(studies[1].branches[0].staying[1].days, 0);
    }
  });

  it("who expires has stayed, and one who removes the add-on hasn't", async () => {
    const expired = { ending: "expired", days: 14 };
    const study = await analysed([
      ...many(5, expired),
      ...many(3, badge(expired)),
      ...many(2, badge({ ending: "user-disable" })),
    ]);
    assert.deepEqual(
      column(study, "staying").map((curve) => curve.at(-1).survival),
      [1, 0.6],
    );
  });

  it("whose clock is ten years off has stayed for as long as they did", async () => {
    for (const days of [-3652, 3652]) {
      const own = shifted(life(), days);
      for (const pings of [own, own.map((ping) => ({ ...ping, sentAt: ping.creationDate }))])
        assert.equal(
          (await analysed([...pings, ...removal(own, { days: 2 })])).branches[0].medianDays,
          2,
        );
    }
  });

  const withLast = (change, options) => {
    const pings = life({ ...clicks(100), ...options });
    return [...pings.slice(0, -1), { ...pings.at(-1), ...change(pings.at(-1)) }];
  };
  const named = (count) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [`n${n}`, 1]));
  const strays = {
    "whom only the uninstall route knows": [
      "no-enrolment",
      removal([{ clientId: randomUUID() }], { days: 50 }),
    ],
    "who is in no branch of the weights": [
      "unknown-branch",
      life({ branch: "other", ...clicks(100) }),
    ],
    "whom QA has moved": [
      "changed-branch",
      withLast(({ payload }) => ({ payload: { ...payload, branch: "badge", testing: true } })),
    ],
    "who sends 1e200": ["impossible", life(clicks(1e200))],
    "who leaps in seq": ["impossible", withLast(() => ({ seq: 2 ** 53 - 2 }))],
    "who writes from the year 9999": [
      "impossible",
      withLast(() => ({ creationDate: "9999-01-01T00:00:00Z" }), { ending: "expired" }),
    ],
    "who has 40,000 weights": ["impossible", life({ weights: { control: 1, ...named(40_000) } })],
    "who has 16,001 attributes": ["impossible", life({ data: [named(16_001)] })],
  };
  for (const [who, [reason, pings]] of Object.entries(strays)) {
    it(`${who} is set aside, and changes no figure`, async () => {
      const sound = [...many(2, (n) => clicks(n)), ...many(2, (n) => badge(clicks(3 * n)))];
      const options = { includeTesting: true };
      const [clean, study] = await Promise.all(
        [sound, [...sound, ...pings]].map((all) => analysed(all, undefined, options)),
      );
      assert.deepEqual(
        [study.setAside, study.branches, study.results, study.srm],
        [{ [reason]: 1 }, clean.branches, clean.results, clean.srm],
      );
      assert.match(study.doubts.at(-1), /set aside/);
    });
  }
});

describe("the quick way through a usual line", () => {
  it("gives what parsing gives, whatever is done to the line", () => {
    const data = [
      { text: 'a"\\é\n' },
      event(1, "click", { n: -1.5, on: true }),
      [1, { jwe: "a.b" }],
    ];
    const lines = shifted(life({ data, ending: "expired" }), 0).map((ping) => JSON.stringify(ping));
    assert.equal(lines.filter(matchUsual).length, lines.length - 1);
    const inserts = fc.constantFrom("", ...'"\\{}[],:019-.eT \t\0é', '"a":1,', "\\u0041");
    fc.assert(
      fc.property(
        fc.constantFrom(...lines),
        fc.nat(500),
        fc.nat(2),
        inserts,
        (line, at, cut, insert) => {
          const changed = line.slice(0, at) + insert + line.slice(at + cut);
          for (const parse of [parsePing, parseLine])
            assert.equal(JSON.stringify(parse(changed)), JSON.stringify(parseAnyLine(changed)));
        },
      ),
      { seed: 1, numRuns: 50_000 },
    );
  });

  it("takes ids and names up to their limits, and no longer ones", () => {
    const line = JSON.stringify(life({})[0]);
    const limits = { id: 128, clientId: 128, study_name: 256, branch: 256 };
    for (const [member, limit] of Object.entries(limits)) {
      const withLength = (length) =>
        line.replace(new RegExp(`"${member}":"[^"]*"`), `"${member}":"${"a".repeat(length)}"`);
      assert.ok(matchUsual(withLength(limit)), member);
      assert.match(parsePing(withLength(limit + 1)), new RegExp(`${member} must be`));
    }
  });

  it("reads a time as the slow way does, whatever is done to it", () => {
    const times = fc.date({ min: new Date(0), max: new Date(4e13), noInvalidDate: true });
    const inserts = fc.constantFrom("", ..."0123456789-:.TZ x");
    fc.assert(
      fc.property(times, fc.nat(30), inserts, (time, at, insert) => {
        const text = time.toISOString();
        const changed = text.slice(0, at) + insert + text.slice(at + 1);
        assert.equal(parseTime(changed), parseUtc(changed));
      }),
      { seed: 1, numRuns: 20_000, examples: [[new Date("2027-02-20"), 8, "3"]] },
    );
  });
});
