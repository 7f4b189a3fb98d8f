// The config that the report gives for a clear win.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { checkConfig } from "../../build/node/signing/check-config.js";
import { cli, dataAndPlan, jsonReport } from "../support/cli.js";
import { dayOf, life } from "../support/pings.js";

const SIZE = 400;
const conversion = (name, more) => ({ name, type: "conversion", event: name, ...more });
const CLICKED = conversion("click", { role: "primary" });
const ERRORS = conversion("error", { role: "guardrail", better: "lower" });

/** @param branches For each: how many of it send each event, and what else sets it apart. */
function studyOf(branches) {
  const weights = Object.fromEntries(Object.keys(branches).map((name) => [name, 1]));
  return Object.entries(branches).flatMap(([branch, { size = SIZE, flags, left = 0, ...events }]) =>
    Array.from({ length: size }, (_, n) =>
      life({
        branch,
        weights,
        installed: { flags: flags === undefined ? { look: branch } : (flags?.(n) ?? undefined) },
        ending: n >= size - left ? "user-disable" : undefined,
        data: Object.keys(events)
          .filter((event) => n < events[event])
          .map((event) => [1, { event }]),
      }),
    ).flat(),
  );
}

const argumentsFor = (branches, metrics = [CLICKED]) =>
  dataAndPlan(studyOf(branches), { minimumDays: 0, metrics });

const reportOn = async (...given) => (await jsonReport(...argumentsFor(...given))).studies[0];
const control = { click: 80, error: 40 };
const badge = (more) => ({ control, badge: { click: 200, error: 40, ...more } });

describe("the report's rollout", () => {
  const CASES = {
    "a clear win": [badge(), [CLICKED, ERRORS], "badge"],
    "the better of two": [{ ...badge(), bold: { click: 300 } }, [CLICKED], "bold"],
    "a win by less": [
      { control: { click: 300 }, a: { click: 150 }, b: { click: 50 } },
      [{ ...CLICKED, better: "lower" }],
      "b",
    ],
    "the one that keeps a guardrail": [
      { ...badge(), bold: { click: 300, error: 200 } },
      [CLICKED, ERRORS],
      "badge",
    ],
    "a stray ping's flags": [
      badge({ flags: (n) => ({ look: n ? "badge" : "forged" }) }),
      [CLICKED],
      "badge",
    ],
    "no difference": [badge({ click: 85 })],
    "a loss": [badge({ click: 10 })],
    "a broken guardrail": [badge({ error: 200 }), [CLICKED, ERRORS]],
    "a loss on another primary metric": [
      badge({ error: 200 }),
      [CLICKED, { ...ERRORS, role: "primary" }],
    ],
    "a guardrail that can't be measured": [badge(), [CLICKED, { ...ERRORS, event: "eror" }]],
    "a wrong sample ratio": [badge({ size: 250 })],
    "uneven leaving": [badge({ left: 150 })],
    "a study that sets no flags": [badge({ flags: null })],
    "flags that no library sends": [badge({ flags: () => ["look"] })],
  };
  for (const [what, [branches, metrics, winner]] of Object.entries(CASES))
    it(`is ${winner ? "given" : "null"} for ${what}`, async () =>
      assert.deepEqual(
        (await reportOn(branches, metrics)).rollout,
        winner ? { flags: { look: [{ value: winner }] } } : null,
      ));

  it("is null, with a doubt, if a branch's flags changed, but not for their order", async () => {
    const mixed = await reportOn(badge({ flags: (n) => ({ look: n < 100 ? "old" : "new" }) }));
    assert.equal(mixed.rollout, null);
    assert.match(mixed.doubts.join(), /badge's flags changed during the study: 100 in it/);
    const ordered = await reportOn(
      badge({ flags: (n) => (n % 2 ? { a: 1, b: 2 } : { b: 2, a: 1 }) }),
    );
    assert.deepEqual(Object.keys(ordered.rollout.flags), ["a", "b"]);
    assert.doesNotMatch(ordered.doubts.join(), /flags changed/);
  });

  it("is null, and the decision is check, if a branch's values changed after its enrolments", async () => {
    async function withChanges(count, day = 1, plan) {
      const pings = studyOf(badge());
      const changed = pings.filter(({ seq, payload }) => seq === 1 && payload.branch === "badge");
      const reports = changed.slice(0, count).map((ping) => {
        const [type, data] = ["shield-study-error", { error_id: "values-changed" }];
        const seq = pings.filter(({ clientId }) => clientId === ping.clientId).length;
        const { clientId, payload } = ping;
        const about = { id: randomUUID(), type, clientId, seq, creationDate: dayOf(day) };
        return { ...about, flags: { look: "other" }, payload: { ...payload, type, data } };
      });
      const given = dataAndPlan([...pings, ...reports], {
        minimumDays: 0,
        metrics: [CLICKED],
        ...plan,
      });
      return (await jsonReport(...given)).studies[0];
    }
    const { answer, rollout, doubts } = await withChanges(SIZE);
    assert.deepEqual([answer.split(/\W/)[0], rollout], ["Check", null]);
    assert.match(doubts.join(), /badge's values changed during the study.* 400 in it/);
    assert.ok((await withChanges(1)).rollout, "one stray ping has stopped the rollout");
    const undecided = await withChanges(SIZE, 0.1, { metrics: [conversion("click")] });
    assert.match(undecided.doubts.join(), /values changed.* enrolled with\.(?! The decision)/);
    for (const plan of [{ windowDays: 7 }, { finalLook: { date: dayOf(14) } }]) {
      const late = await withChanges(SIZE, 25, plan);
      assert.ok(late.rollout, "a change after all that counts has stopped the rollout");
      assert.match(late.doubts.join(), /values changed.*rests on what they did before that/);
    }
  });

  it("is null if people enrolled after a change of values that came too late for the others", async () => {
    const wave = (branch, clicks, start, more = []) =>
      Array.from({ length: SIZE }, (_, n) => {
        const data = [...(n < clicks ? [[1, { event: "click" }]] : []), ...more];
        return life({ branch, start, data, ending: "expired", days: 12 });
      }).flat();
    const pings = [
      ...wave("control", 80, 0),
      ...wave("badge", 80, 0, [[10, { error_id: "values-changed" }]]),
      ...wave("control", 80, 11),
      ...wave("badge", 250, 11),
    ];
    const given = dataAndPlan(pings, { windowDays: 7, metrics: [CLICKED] });
    const [{ answer, doubts }] = (await jsonReport(...given)).studies;
    assert.match(answer, /^Check/);
    assert.doesNotMatch(doubts.join(), /rests on what they did before/);
  });

  it("is null while one participant makes the primary metric", async () => {
    const pings = studyOf(badge({ click: 350 }));
    const metrics = [{ name: "time", type: "sum", attribute: "ms", role: "primary" }];
    const rolloutWith = async (most) => {
      const clicks = pings.filter(({ payload }) => payload.data.event === "click");
      for (const { payload } of clicks) payload.data.properties = { ms: 1 };
      clicks[0].payload.data.properties.ms = most;
      const [study] = (await jsonReport(...dataAndPlan(pings, { minimumDays: 0, metrics })))
        .studies;
      return [study.results[0].branches[1].verdict, !!study.rollout];
    };
    assert.deepEqual(
      [await rolloutWith(1), await rolloutWith(25)],
      [
        ["better", true],
        ["better", false],
      ],
    );
  });

  it("can be pasted from the text and from the page, whatever the values hold", async () => {
    const flags = { 'a"b': "</pre><script>\u001b[2J\u202e&amp;", menu: [{ deep: null }] };
    const options = argumentsFor(badge({ flags: () => flags }));
    const page = join(options[1], "report.html");
    const { stdout } = await cli("report", ...options, "--html", page);
    const inPage = /<pre class="rollout">([^<]*)<\/pre>/
      .exec(readFileSync(page, "utf8"))[1]
      .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    const expected = { flags: { 'a"b': [{ value: flags['a"b'] }], menu: [{ value: flags.menu }] } };
    for (const text of [/^\{$[^]*?^\}$/m.exec(stdout)[0], inPage])
      assert.deepEqual(checkConfig(JSON.parse(text)), expected);
  });
});
