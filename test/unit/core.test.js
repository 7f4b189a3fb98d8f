// Edge cases of the pure functions in src/core.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { chooseBranch } from "../../build/core/study/assignment.js";
import { checkSetup } from "../../build/core/setup/check-setup.js";
import { endingData } from "../../build/core/study/endings.js";
import { advance, deadlineOf } from "../../build/core/study/expiry.js";
import { jsonBytes } from "../../build/core/base/json.js";
import { backOff } from "../../build/core/pings/outbox.js";
import { checkAttributes } from "../../build/core/pings/ping-data.js";
import { LIBRARY_VERSION } from "../../build/core/pings/pings.js";
import { isStudyPref, prefIdOf, readPrefs } from "../../build/core/study/qa-prefs.js";
import { isDelivered, isRefusal, shouldSplit } from "../../build/core/pings/reply.js";
import { isSecureUrl, withQuery } from "../../build/core/base/url.js";
import { BAD_SETUPS } from "../support/bad-setups.js";
import { DAY, HOUR, MINUTE, START } from "../support/simulated.js";

describe("setup checks", () => {
  for (const [setup, message] of BAD_SETUPS) {
    it(`refuse ${message.source}`, () =>
      assert.throws(() => checkSetup(setup), { code: "bad-setup", message }));
  }

  it("refuse numbers that aren't finite", () => {
    for (const bad of [NaN, Infinity]) {
      assert.throws(
        () => checkSetup({ weightedVariations: [{ name: "a", weight: bad }] }),
        /weight/,
      );
      assert.throws(
        () => checkSetup({ weightedVariations: [{ name: "a", weight: 1 }], expire: { days: bad } }),
        /days/,
      );
    }
  });
});

describe("assignment", () => {
  const digestAt = (fraction) =>
    Buffer.from(
      Math.min(Math.floor(fraction * 2 ** 48), 2 ** 48 - 1)
        .toString(16)
        .padStart(12, "0"),
      "hex",
    );
  const choose = (weights, fraction) =>
    chooseBranch(
      weights.map((weight, i) => ({ name: "abcd"[i], weight })),
      digestAt(fraction),
    );

  it("compares the hash with the cumulative weights", () => {
    assert.deepEqual(
      [0, 0.2499, 0.25, 1].map((at) => choose([1, 3], at)),
      ["a", "a", "b", "b"],
    );
  });

  it("never chooses a branch of weight zero, whether it is first, last or in between", () => {
    assert.deepEqual(
      [0, 0.5, 1].map((at) => choose([0, 0.1, 0.1, 0], at)),
      ["b", "c", "c"],
    );
    assert.equal(choose([1, 0, 1], 0.5), "c");
  });
});

describe("the study's clock", () => {
  const after = (...readings) =>
    readings.map((ms) => START + ms).reduce(advance, { now: START, studyNow: START }).studyNow -
    START;
  const cases = [
    ["follows a clock moved forward", [20 * DAY], 20 * DAY],
    ["stands still as a clock is moved back", [DAY, -30 * DAY], DAY],
    ["counts the time that passes on a clock moved back", [DAY, -30 * DAY, -28 * DAY], 3 * DAY],
    ["doesn't jump when a clock that was behind is corrected", [-300 * DAY, -299 * DAY, DAY], DAY],
    [
      "doesn't jump when a clock that was behind is corrected to a minute before the true time",
      [-300 * DAY, -299 * DAY, DAY - MINUTE],
      DAY,
    ],
    [
      "doesn't jump when a clock that was a day ahead falls back by years, and is then corrected",
      [DAY, 0, -6000 * DAY, HOUR],
      DAY,
    ],
    [
      "doesn't jump when a clock that was behind is corrected in steps",
      [-6000 * DAY, -5000 * DAY, 0],
      0,
    ],
  ];
  for (const [title, readings, expected] of cases)
    it(title, () => assert.equal(after(...readings), expected));
});

describe("the deadline", () => {
  const cases = [
    [{ expire: {} }, Infinity],
    [{ expire: { days: null } }, Infinity],
    [{ expire: { days: 0.5 } }, START + 12 * HOUR],
    [{ expire: { days: 14, date: "2027-01-03" } }, START + 2 * DAY],
    [{ expire: { days: 1, date: new Date(START + 2 * DAY) } }, START + DAY],
    [{ expire: { date: START + 1 }, expireSeconds: 10 }, START + 10_000],
  ];
  for (const [rules, expected] of cases) {
    it(`is right for ${JSON.stringify(rules)}`, () =>
      assert.equal(deadlineOf(START, rules), expected));
  }
});

describe("QA's prefs", () => {
  const seconds = ["shieldStudy.expireSeconds", "expireSeconds"];
  const since = ["shield.s.firstRunTimestamp", "enrolledAt"];
  const expired = ["extensions.s.test.expired", "expired"];
  const level = ["shieldStudy.logLevel", "logLevel"];
  const branch = ["extensions.s.test.variationName", "variationName"];
  const read = ([name, key], value) => {
    const warnings = [];
    return [
      readPrefs({ [name]: value }, "s", (text) => warnings.push(text), ["Blue"])[key],
      warnings,
    ];
  };

  it("are parsed leniently: as strings or values, with stray spaces, and in any case", () => {
    const cases = [
      ...[10, "10", " 10 ", '"10"', "10.0"].map((typed) => [seconds, typed, 10]),
      ...[START, `${START}`, "2027-01-01", " 2027-01-01T01:00+01:00"].map((typed) => [
        since,
        typed,
        START,
      ]),
      ...[true, "True", " TRUE", 1].map((typed) => [expired, typed, true]),
      [expired, "False", false],
      [since, 0, 0],
      [level, "ALL", "all"],
      [branch, " blue", "Blue"],
      [seconds, "", undefined],
    ];
    for (const [pref, typed, value] of cases)
      assert.deepEqual(read(pref, typed), [value, []], `${typed}`);
  });

  it("are ignored, with a warning that names the pref, if their value is invalid", () => {
    const cases = [
      ...["ten", -5, 0, "0x10", "1,5", true, [10], "1e999"].map((typed) => [seconds, typed]),
      ...["yesterday", "01/02/2027", "2027-02-30", -1, 1e20].map((typed) => [since, typed]),
      [expired, "maybe"],
      [level, "loud"],
      [branch, "red"],
    ];
    for (const [pref, typed] of cases) {
      const [value, [warning]] = read(pref, typed);
      assert.equal(value, undefined, `${typed}`);
      assert.ok(warning.includes(pref[0]));
    }
  });

  it("are named after the study, and can be told apart from other prefs", () => {
    assert.equal(prefIdOf("My-Study_2@shield.mozilla.org"), "my-study_2_shield_mozilla_org");
    assert.deepEqual(
      [since[0], seconds[0], expired[0], "extensions.s.enabled", "browser.startup.page"].map(
        isStudyPref,
      ),
      [true, true, true, false, false],
    );
  });
});

describe("URLs", () => {
  it("keep their own query and fragment when arguments are added, and the arguments are escaped", () => {
    assert.equal(
      withQuery("https://e.org/s?a=b+c&flag#top", { study: "x&y=#é" }),
      "https://e.org/s?a=b+c&flag&study=x%26y%3D%23%C3%A9#top",
    );
    assert.equal(withQuery("https://e.org/?n=0&nn=0&n", { n: "1" }), "https://e.org/?nn=0&n=1");
    assert.equal(withQuery("https://e.org#a?b", { n: "1" }), "https://e.org/?n=1#a?b");
  });

  it("count as secure only if they are https or loopback, with no credentials", () => {
    assert.ok(
      ["https://e.org", "http://localhost:1/", "http://127.1.2.3/", "http://[::1]:80/"].every(
        isSecureUrl,
      ),
    );
    assert.ok(
      ![
        "http://localhost.e.org",
        "http://127.0.0.1@e.org",
        "https://u:p@e.org",
        "ftp://localhost",
        "/v1",
      ].some(isSecureUrl),
    );
  });
});

describe("an ending's ping", () => {
  it("has a state and a full name", () => {
    const endings = {
      a: { category: "ended-negative", fullname: "unused" },
      b: {},
      expired: { fullname: "timed-out" },
    };
    assert.deepEqual(
      ["a", "b", "expired", "revoked"].map((name) => Object.values(endingData(name, { endings }))),
      [
        ["ended-negative", "a"],
        ["ended-neutral", "b"],
        ["expired", "timed-out"],
        ["ended-neutral", "revoked"],
      ],
    );
  });
});

describe("a ping's attributes", () => {
  it("become strings", () =>
    assert.deepEqual(checkAttributes({ a: 1.5, b: false, c: "é" }), {
      a: "1.5",
      b: "false",
      c: "é",
    }));

  it("are refused, with the attribute's name, unless they are strings, finite numbers or booleans", () => {
    for (const value of [{}, [], null, undefined, NaN, 1n, new Date()]) {
      assert.throws(() => checkAttributes({ ok: 1, bad: value }), {
        code: "bad-ping",
        message: /"bad"/,
      });
    }
    for (const whole of [null, "text", [1], new Map()])
      assert.throws(() => checkAttributes(whole), { code: "bad-ping" });
  });

  it("may take 65,536 bytes of UTF-8 and no more", () => {
    const text = "é".repeat(32_763);
    assert.equal(Buffer.byteLength(JSON.stringify(checkAttributes({ big: text }))), 65_536);
    assert.throws(() => checkAttributes({ big: `${text}x` }), {
      code: "ping-too-large",
      message: /"big"/,
    });
    assert.equal(jsonBytes("😀%41\ud800"), Buffer.byteLength(JSON.stringify("😀%41\ud800")));
  });
});

describe("uploads", () => {
  it("classify each HTTP status: delivered, split the batch, or refused", () => {
    const statuses = [0, 200, 204, 301, 400, 404, 408, 413, 422, 429, 500];
    assert.deepEqual(statuses.filter(isDelivered), [200, 204]);
    assert.deepEqual(statuses.filter(shouldSplit), [400, 413, 422]);
    assert.deepEqual(statuses.filter(isRefusal), [400, 422]);
  });

  it("back off from 2 s to an hour, with jitter", () => {
    const range = (earlier) => [0, 1].map((jitter) => backOff(earlier, { jitter }, START));
    assert.deepEqual([0, 1, 5000].map(range), [
      [2000, 4000],
      [4000, 8000],
      [HOUR / 2, HOUR],
    ]);
  });

  it("honour Retry-After, for up to a day", () => {
    const waits = ["120", new Date(START + HOUR).toUTCString(), "999999999", "soon", "-5"];
    assert.deepEqual(
      waits.map((retryAfter) => backOff(0, { retryAfter, jitter: 0 }, START)),
      [120_000, HOUR, DAY, 2000, 2000],
    );
  });
});

describe("the library version in pings", () => {
  it("matches the version in package.json", () =>
    assert.equal(LIBRARY_VERSION, JSON.parse(readFileSync("package.json", "utf8")).version));
});
