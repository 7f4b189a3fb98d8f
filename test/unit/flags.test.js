// Flags in a background and its pages.
import assert from "node:assert/strict";
import fc from "fast-check";
import { FlattenedSign } from "jose";
import { connectFlags } from "webext-study/flags";
import {
  DEFAULTS,
  flagsScript,
  KEY,
  KILL,
  remoteWith,
  signedBy,
  simulateFlags,
} from "../support/flags.js";
import {
  countOperations,
  DAY,
  HOUR,
  MINUTE,
  SECOND,
  simulateAddon,
  START,
} from "../support/simulated.js";

const rule = (name, value, more) => ({ flags: { [name]: [{ value, ...more }] } });

function listen(flags, name = "toolbar") {
  const heard = [];
  heard.stop = flags.subscribe((values) => heard.push(values[name]));
  return heard;
}

describe("createFlags", () => {
  const bad = [
    [{ defaults: undefined }, /flags\.defaults must be an object/],
    [{ defaults: { a: undefined } }, /flags\.defaults\.a must be JSON/],
    [{ defaults: { a: [new Date()] } }, /flags\.defaults\.a must be JSON/],
    [{ defaults: { a: NaN } }, /flags\.defaults\.a must be JSON/],
    [{ remote: remoteWith([KEY], { url: "http://example.org/" }) }, /remote\.url must be an https/],
    [{ remote: remoteWith([]) }, /publicKeys must be a list of one key or more/],
    [
      { remote: remoteWith([{ publicKey: { ...KEY.publicKey, d: "x" } }]) },
      /publicKeys\[0\] is a private key/,
    ],
    [{ remote: remoteWith([KEY], { pollMinutes: 0 }) }, /pollMinutes must be a number above 0/],
    [{ trait: {} }, /flags\.trait is unknown/],
  ];
  for (const [setup, message] of bad)
    it(`refuses a setup: ${message.source}`, () =>
      assert.throws(flagsScript(setup), { code: "bad-setup", message }));

  it("refuses a second call", () =>
    assert.rejects(
      simulateAddon(() => [flagsScript()(), flagsScript()()]),
      /was called before/,
    ));

  it("with no `remote`, gives the defaults, makes no request and never wakes the background", async () => {
    const sim = await simulateFlags(KILL, { remote: undefined });
    await sim.advance(DAY);
    assert.deepEqual(await sim.flags.getAll(), DEFAULTS);
    assert.deepEqual(await sim.flags.refresh(), { changed: false, error: null });
    assert.deepEqual([sim.requests, sim.wakes, sim.logs], [0, 0, []]);
  });

  it("logs a subscriber's error, and still calls the other subscribers", async () => {
    const sim = await simulateFlags(KILL);
    sim.flags.subscribe(() => assert.fail("mine"));
    const heard = listen(sim.flags);
    await sim.advance(0);
    assert.deepEqual([...heard], [false]);
    assert.match(sim.logs.join(), /mine/);
  });
});

const contexts = {
  "the background": (sim) => sim.flags,
  "a page": (_, defaults = DEFAULTS) => connectFlags(defaults),
};
for (const [where, flagsOf] of Object.entries(contexts)) {
  describe(`flags in ${where}`, () => {
    it("give values, and what decided them", async () => {
      const config = {
        flags: {
          ...KILL.flags,
          maxTabs: [{ value: 1, percent: 0 }, { value: 5 }],
          theme: [{ value: "blue" }],
        },
      };
      const sim = await simulateFlags(
        config,
        {},
        { prefs: { "webext-study.flag.theme": '"dark"' } },
      );
      const flags = flagsOf(sim);
      assert.deepEqual(await flags.getAll(), {
        toolbar: false,
        maxTabs: 5,
        sites: [],
        theme: "dark",
      });
      assert.deepEqual([await flags.get("maxTabs"), await flags.expose("maxTabs")], [5, 5]);
      assert.deepEqual(await Promise.all(Object.keys(DEFAULTS).map(flags.explain)), [
        { value: false, reason: "forced", rule: 0 },
        { value: 5, reason: "rule", rule: 1 },
        { value: [], reason: "default" },
        { value: "dark", reason: "override" },
      ]);
    });

    it("refuse a name that isn't a flag's", async () => {
      const flags = flagsOf(await simulateFlags(rule("ghost", true)));
      for (const method of ["get", "explain", "expose"])
        for (const name of ["ghost", "constructor", "__proto__", undefined])
          await assert.rejects(flags[method](name), { code: "bad-argument" });
    });

    it("give each caller its own copy of a value", async () => {
      for (const sites of [[], ["a"]]) {
        const flags = flagsOf(await simulateFlags(sites[0] && rule("sites", sites)));
        (await flags.get("sites")).push("mine");
        (await flags.getAll()).sites.push("mine");
        assert.deepEqual(await flags.get("sites"), sites);
      }
    });

    it("can be read without waiting for a config host that hangs", async () => {
      const onOperation = (name) => name === "download" && new Promise(() => {});
      assert.deepEqual(
        await flagsOf(await simulateFlags(KILL, {}, { onOperation })).getAll(),
        DEFAULTS,
      );
    });

    it("call a subscriber at once and at each change, until it unsubscribes", async () => {
      const sim = await simulateFlags({});
      const heard = listen(flagsOf(sim));
      for (const config of [KILL, rule("toolbar", false), {}, "stop", KILL]) {
        if (config === "stop") heard.stop();
        else sim.publish(config);
        await sim.advance(HOUR);
      }
      assert.deepEqual([...heard], [true, false, true]);
    });

    it("change at a rule's `from` and `until` times, with no new fetch", async () => {
      const when = {
        from: START + 10 * MINUTE,
        until: new Date(START + 20 * MINUTE).toISOString(),
      };
      const sim = await simulateFlags(rule("toolbar", false, { when }));
      const heard = listen(flagsOf(sim));
      await sim.advance(10 * MINUTE - 1);
      assert.deepEqual([...heard], [true]);
      await sim.advance(1);
      assert.deepEqual([...heard], [true, false]);
      // The clock jumps, as it does when the machine has slept.
      sim.setClock(START + 21 * MINUTE);
      await sim.advance(MINUTE);
      assert.deepEqual([[...heard], sim.requests], [[true, false, true], 1]);
    });

    it("refresh on demand", async () => {
      const sim = await simulateFlags({});
      const flags = flagsOf(sim);
      sim.publish(KILL);
      assert.deepEqual(await flags.refresh(), { changed: true, error: null });
      assert.equal(await flags.get("toolbar"), false);
      assert.deepEqual(await flags.refresh(), { changed: false, error: null });
      sim.publish(null);
      assert.deepEqual(await flags.refresh(), { changed: false, error: "the host is down" });
    });

    it("stop fetching while setRemoteAllowed is false, and keep the last config", async () => {
      const sim = await simulateFlags(KILL);
      await assert.rejects(flagsOf(sim).setRemoteAllowed("no"), { code: "bad-argument" });
      await flagsOf(sim).setRemoteAllowed(false);
      sim.publish({});
      await sim.update(flagsScript());
      await sim.advance(DAY);
      assert.match((await flagsOf(sim).refresh()).error, /switched the config off/);
      assert.deepEqual([await flagsOf(sim).get("toolbar"), sim.requests, sim.wakes], [false, 1, 0]);
      await flagsOf(sim).setRemoteAllowed(true);
      await sim.advance(0);
      assert.deepEqual([await flagsOf(sim).get("toolbar"), sim.requests], [true, 2]);
    });

    it("treat names such as __proto__ as ordinary keys", async () => {
      const defaults = JSON.parse('{ "__proto__": {}, "constructor": 1, "toString": "" }');
      const flags = JSON.parse(
        '{ "__proto__": [{ "value": { "__proto__": { "x": 1 } } }], "toString": [{ "value": "s" }], "valueOf": [{ "value": 1 }] }',
      );
      const sim = await simulateFlags({ flags }, { defaults });
      assert.equal(
        JSON.stringify(await flagsOf(sim, defaults).getAll()),
        '{"__proto__":{"__proto__":{"x":1}},"constructor":1,"toString":"s"}',
      );
      assert.equal({}.x, undefined);
      assert.match(sim.logs.join(), /valueOf is no flag of this version/);
    });
  });
}

describe("a page's flags", () => {
  it("come from storage, and don't wake the background", async () => {
    const sim = await simulateFlags(KILL);
    await sim.advance(MINUTE);
    sim.stopBackground();
    const counts = countOperations(sim);
    const heard = listen(connectFlags(DEFAULTS));
    await sim.advance(50 * MINUTE);
    assert.deepEqual(
      [[...heard], await connectFlags(DEFAULTS).get("toolbar"), counts],
      [[false], false, {}],
    );
  });

  it("come from the background if what is stored is gone or damaged", async () => {
    const sim = await simulateFlags(KILL);
    for (const junk of [undefined, null, 5, "{", "null", {}, '{"version":"0.9","flags":[]}']) {
      sim.stopBackground();
      sim.local["webext-study.flags.view"] = junk;
      assert.equal(await connectFlags(DEFAULTS).get("toolbar"), false);
      await sim.advance(0);
      assert.match(sim.local["webext-study.flags.view"], /forced/);
    }
  });

  it("keep their last values when neither storage nor the background answers", async () => {
    const sim = await simulateFlags(KILL);
    const flags = connectFlags(DEFAULTS);
    await flags.get("toolbar");
    sim.kill();
    delete sim.local["webext-study.flags.view"];
    assert.equal(await flags.get("toolbar"), false);
  });

  it("are the defaults, with one warning, if the background never calls createFlags", async () => {
    await simulateAddon(() => {});
    const [flags, warnings, { warn }] = [connectFlags(DEFAULTS), [], console];
    console.warn = ({ code }) => warnings.push(code);
    try {
      assert.deepEqual([await flags.getAll(), await flags.getAll()], [DEFAULTS, DEFAULTS]);
    } finally {
      console.warn = warn;
    }
    assert.deepEqual(warnings, ["no-background"]);
  });

  it("resolve refresh() with an error within 10 s if the config host hangs", async () => {
    const sim = await simulateFlags(KILL);
    sim.onOperation = (name) => name === "download" && new Promise(() => {});
    const result = connectFlags(DEFAULTS).refresh();
    await sim.advance(10 * SECOND);
    assert.deepEqual(await result, { changed: false, error: "the host hasn't answered yet" });
  });

  it("fall back to the page's own default if the stored value has another type", async () => {
    await simulateFlags(KILL);
    assert.equal(await connectFlags({ toolbar: "text" }).get("toolbar"), "text");
  });
});

describe("a rule's `when`", () => {
  it("is matched against the simulated client's browser, locale and version", async () => {
    const when = { browser: ["edge"], locale: ["de"], browserVersion: { min: "150" } };
    const client = { browser: "edge", locale: "de-AT", browserVersion: "151.0" };
    const values = [];
    for (const each of [client, { ...client, browser: "chrome" }, undefined])
      values.push(
        await (
          await simulateFlags(rule("maxTabs", 1, { when }), {}, { client: each })
        ).flags.get("maxTabs"),
      );
    assert.deepEqual(values, [1, 20, 20]);
  });

  it("wakes a stopped background at its `from` time, to notify subscribers", async () => {
    const heard = [];
    const script = () => flagsScript()().subscribe(({ toolbar }) => heard.push(toolbar));
    const config = rule("toolbar", false, { when: { from: START + 10 * MINUTE } });
    const sim = await simulateAddon(script, { config });
    sim.stopBackground();
    await sim.advance(10 * MINUTE);
    assert.deepEqual([heard.at(-1), sim.requests], [false, 1]);
  });
});

describe("traits", () => {
  const PRO = rule("maxTabs", 99, { when: { traits: { plan: ["pro"] } } });

  it("are read at each start and each refresh, and aren't stored where content scripts can read them", async () => {
    let [plan, calls] = ["free", 0];
    const sim = await simulateFlags(PRO, {
      traits: async () => (calls++, { plan, own: "secret" }),
    });
    const values = [];
    for (const step of [
      () => {},
      () => sim.flags.refresh(),
      sim.restart,
      () => sim.advance(HOUR),
    ]) {
      plan = values.length % 2 ? "pro" : "free";
      await step();
      values.push(await connectFlags(DEFAULTS).get("maxTabs"));
    }
    assert.deepEqual([values, calls], [[20, 99, 20, 99], 4]);
    assert.doesNotMatch(JSON.stringify(sim.local), /secret/);
  });

  for (const [how, traits] of Object.entries({
    throws: () => assert.fail("mine"),
    hangs: () => new Promise(() => {}),
  })) {
    it(`keep their last values if the traits function ${how}`, async () => {
      const sim = await simulateFlags(PRO, { traits: { plan: "pro" } });
      await sim.update(flagsScript({ traits }));
      const value = sim.flags.get("maxTabs");
      await sim.advance(SECOND);
      assert.equal(await value, 99);
    });
  }

  it("apply as soon as the traits function resolves, however late", async () => {
    let give;
    const sim = await simulateFlags(PRO, {
      traits: () => new Promise((resolve) => (give = resolve)),
    });
    await sim.advance(MINUTE);
    const heard = listen(connectFlags(DEFAULTS), "maxTabs");
    give({ plan: "pro" });
    await sim.advance(0);
    assert.deepEqual([...heard], [20, 99]);
  });
});

describe("a correctly signed config of arbitrary JSON (slow)", () => {
  const defaults = { ...DEFAULTS, layout: {}, nothing: null };
  const kindOf = (value) => Object.prototype.toString.call(value);

  async function assertHarmless(sim, file) {
    sim.publish(await file);
    await sim.flags.refresh();
    const values = await sim.flags.getAll();
    // A default of null takes any type.
    const typed = { ...values, nothing: null };
    assert.deepEqual(Object.values(typed).map(kindOf), Object.values(defaults).map(kindOf));
    assert.ok(Number.isFinite(values.maxTabs));
    assert.deepEqual(await connectFlags(defaults).getAll(), JSON.parse(JSON.stringify(values)));
    return values;
  }

  it("never makes a read throw, or give a value of another type than the default's", async () => {
    const json = fc.jsonValue({ maxDepth: 2 }).map((each) => JSON.parse(JSON.stringify(each)));
    const mostly = (usual) => fc.oneof({ arbitrary: usual, weight: 6 }, json);
    const some = (members) => mostly(fc.record(members, { requiredKeys: [] }));
    const range = some({ min: mostly(fc.constant("0")), max: json });
    const when = some({
      browser: mostly(fc.constant(["firefox"])),
      addonVersion: range,
      traits: mostly(fc.constant({})),
      from: mostly(fc.nat()),
      toString: json,
    });
    const rules = mostly(
      fc.array(
        mostly(
          fc.oneof(
            fc.record({ value: json }),
            some({ value: json, when, percent: mostly(fc.nat(100)), force: mostly(fc.boolean()) }),
          ),
        ),
      ),
    );
    const names = fc.constantFrom(...Object.keys(defaults), "__proto__", "constructor");
    const flags = mostly(fc.array(fc.tuple(names, rules)).map(Object.fromEntries));
    const sim = await simulateFlags(null, { defaults });
    let [sequence, decided] = [0, 0];
    const property = async (config) => {
      const values = await assertHarmless(sim, signedBy([KEY], ++sequence, config));
      decided += JSON.stringify(values) !== JSON.stringify(defaults);
    };
    await fc.assert(fc.asyncProperty(mostly(fc.record({ flags, studies: json })), property), {
      seed: 21,
      numRuns: 1500,
    });
    assert.ok(decided > 300, `${decided}`);
  });

  it("has values skipped if they are nested too deeply or overflow a number, and the rest applies", async () => {
    const deep = `${"[".repeat(40_000)}${"]".repeat(40_000)}`;
    const text = `{"sequence":1,"studies":${deep},"flags":{"sites":[{"value":${deep}}],"maxTabs":[{"value":1e999}],"toolbar":[{"value":false}]}}`;
    const jws = await new FlattenedSign(Buffer.from(text))
      .setProtectedHeader({ alg: "ES256" })
      .sign(KEY.privateKey);
    const values = await assertHarmless(
      await simulateFlags(null, { defaults }),
      JSON.stringify(jws),
    );
    assert.deepEqual(values, { ...defaults, toolbar: false });
  });
});
