// `sign`, for configs.
import assert from "node:assert/strict";
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Validator } from "@cfworker/json-schema";
import fc from "fast-check";
import { decide } from "../../build/core/flags/decide-value.js";
import { choicesFor } from "../../build/core/flags/flag-rules.js";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { checkConfig } from "../../build/node/signing/check-config.js";
import { isReachable } from "../../build/node/signing/reachability.js";
import { unreadParts } from "../../build/node/signing/releases.js";
import { cli } from "../support/cli.js";
import { smallDisk } from "../support/collectors.js";
import {
  DEFAULTS,
  KEY,
  KILL,
  remoteWith,
  signedBy,
  signingDesk,
  simulateFlags,
} from "../support/flags.js";

const toolbar = (...rules) => ({ flags: { toolbar: rules } });
const on = (when, more) => ({ value: true, ...(when && { when }), ...more });

const branches = (...all) => all.map((flags, n) => ({ name: `b${n}`, weight: 1, flags }));
const WHOLE = {
  weightedVariations: branches({ toolbar: false }, { toolbar: true }),
  expire: { days: 7 },
};
const study = (more) => ({ studies: { a: { ...WHOLE, ...more } } });
const studies = (count) => ({
  studies: Object.fromEntries(Array.from({ length: count }, (_, n) => [`s${n}`, WHOLE])),
});

const GOOD = [
  study({ percent: 1, when: { browser: ["firefox"] }, weights: { b0: 1 } }),
  { studies: { ...studies(50).studies, over: { ...WHOLE, revoked: true } } },
  {},
  { $schema: "./schema.json", flags: { toolbar: [] } },
  toolbar(on(null, { percent: 0 })),
  toolbar(on(null, { percent: 0.07 }), on(null, { percent: 10 }), on()),
  toolbar(on(), on(null, { force: true })),
  toolbar(on(null, { force: true }), on()),
  toolbar(on(null, { force: true }), on({ locale: ["de"] }, { force: true })),
  { pollMinutes: 5 },
  toolbar(on({ traits: { days: { max: 7 } } }), on({ traits: { days: { min: 3, max: 30 } } })),
  toolbar(on({ traits: { days: [7] } }), on({ traits: { days: { min: 7, max: 8 } } })),
  toolbar(on({ browser: ["chrome", "edge", "opera"] }), on({ browser: ["chromium"] })),
  toolbar(on({ locale: ["de-AT"] }), on({ locale: ["de"] })),
  toolbar(on({ addonVersion: { max: "2" } }), on({ addonVersion: { min: "2.1" } }), on()),
  toolbar(
    on({
      traits: { plan: ["free", 1, true] },
      from: "2027-01-01",
      until: 2e12,
      browserVersion: { min: "140" },
    }),
    on(),
  ),
  {
    studies: {
      a: {
        percent: 50,
        when: { locale: ["de"] },
        paused: false,
        revoked: true,
        weights: { x: 1 },
        expire: { days: 3, date: "2027-01-01" },
        values: { x: [] },
      },
    },
  },
];

/** What a schema can see too. */
const MISSHAPEN = [
  [[], /^config must be an object/],
  [{ flag: {} }, /^config\.flag is unknown: use \$schema, flags, studies/],
  [{ sequence: 1, flags: {} }, /^config\.sequence is stamped by sign: remove it/],
  [{ pollMinutes: 4 }, /^config\.pollMinutes must be a number from 5 to 1440/],
  [toolbar(on({ traits: { days: { min: "7" } } })), /traits\.days\.min must be a number/],
  [{ flags: { toolbar: true } }, /^config\.flags\.toolbar must be a list of rules, like/],
  [toolbar({}), /^config\.flags\.toolbar\[0\]\.value must be JSON/],
  [toolbar(on(null, { precent: 5 })), /\[0\]\.precent is unknown: use value, when, percent, force/],
  [toolbar(on(null, { percent: "5" })), /\[0\]\.percent must be a number from 0 to 100/],
  [toolbar(on(null, { percent: null })), /\[0\]\.percent must be/],
  [toolbar(on({ browser: ["Firefox"] })), /\[0\]\.when\.browser\[0\] must be one of \["firefox"/],
  [toolbar(on({ locale: ["de", " fr"] })), /when\.locale\[1\] must be a language tag/],
  [toolbar(on({ locale: ["German"] })), /when\.locale\[0\] must be a language tag/],
  [toolbar(on({ addonVersion: { max: "3.2.x" } })), /addonVersion\.max must be a version/],
  [toolbar(on({ locale: [] })), /\[0\]\.when can never hold/],
  [toolbar(on({ addonVersion: { min: 3.2 } })), /addonVersion\.min must be a version in quotes/],
  [toolbar(on({ until: "tomorrow" })), /until must be an ISO date/],
  [toolbar(on({ traits: { plan: "free" } })), /traits\.plan must be a list/],
  [{ studies: { a: { revoke: true } } }, /^config\.studies\.a\.revoke is unknown/],
  [
    { studies: { a: { weightedVariations: WHOLE.weightedVariations } } },
    /a\.expire needs days or a date/,
  ],
  [study({ afterEnding: { uninstall: true } }), /a\.afterEnding is unknown/],
  [study({ weightedVariations: [] }), /needs a variation with a weight above 0/],
  [study({ weightedVariations: [{ name: "x" }] }), /\[0\]\.weight must be a number/],
  [study({ when: { locale: [] } }), /^config\.studies\.a\.when can never hold/],
];

const UNREACHED =
  /\[\d\] can never be reached, as the rules above it take all its clients: move it up/;
const SENSELESS = [
  [
    study({ weightedVariations: branches({ toolbar: true }, { toolbar: true, maxTabs: 1 }) }),
    /\[1\]\.flags has \["maxTabs","toolbar"\], and the first branch \["toolbar"\]: give each the same/,
  ],
  [
    study({ weightedVariations: branches({ toolbr: true }) }),
    /flags\.toolbr is not in .*"toolbar"/,
  ],
  [
    study({ weightedVariations: branches({ toolbar: true }, { toolbar: 1 }) }),
    /\[1\]\.flags\.toolbar must be of/,
  ],
  [
    study({ weights: { b2: 1 } }),
    /each key of config\.studies\.a\.weights must be one of \["b0","b1"\]/,
  ],
  [{ studies: { a: { weights: { x: 0 } } } }, /a\.weights needs a weight above 0/],
  [{ studies: { "a.b": WHOLE, A_b: WHOLE } }, /A_b would share its prefs with "a\.b"/],
  [{ studies: { "": {} } }, /each key of config\.studies must be a string of 1 to 100/],
  [studies(51), /config\.studies may start 50 studies/],
  [toolbar(on(null, { percent: 0.001 })), /in steps of 0\.01/],
  [toolbar(on({ from: "2027-02-30" })), /from must be an ISO date/],
  [toolbar(on({ addonVersion: { min: "3.10", max: "3.9" } })), /\[0\]\.when can never hold/],
  [toolbar(on({ from: "2027-01-01", until: "2027-01-01" })), /\[0\]\.when can never hold/],
  [toolbar(on(), on({ locale: ["de"] })), UNREACHED],
  [toolbar(on({}, { percent: 100 }), on()), UNREACHED],
  [toolbar(on({ traits: { a: { min: 3, max: 3 } } })), /\[0\]\.when can never hold/],
  [toolbar(on({ traits: { a: { min: 1 } } }), on({ traits: { a: [1, 2] } })), UNREACHED],
  [
    toolbar(
      on({ traits: { a: { max: 5 } } }),
      on({ traits: { a: { min: 5 } } }),
      on({ traits: { a: { min: 1, max: 9 } } }),
    ),
    UNREACHED,
  ],
  [toolbar(on(null, { force: true }), on(null, { force: true })), UNREACHED],
  [toolbar(on(null, { percent: 25 }), on(null, { percent: 25 })), UNREACHED],
  [toolbar(on({ locale: ["de"] }), on({ locale: ["de-AT"] })), UNREACHED],
  [toolbar(on({ browser: ["chromium"] }), on({ browser: ["edge"] })), UNREACHED],
  [
    toolbar(on({ addonVersion: { max: "2" } }), on({ addonVersion: { min: "2.0" } }), on()),
    UNREACHED,
  ],
  [
    toolbar(
      on({ traits: { a: [1] } }),
      on({ traits: { a: [2] } }),
      on({ traits: { a: [2, 1], b: [1] } }),
    ),
    UNREACHED,
  ],
  [
    { flags: { toolbr: [] } },
    /^config\.flags\.toolbr is not in the defaults: .*the nearest is "toolbar"/,
  ],
  [{ flags: { constructor: [] } }, /constructor is not in the defaults/],
  [
    { flags: { sites: [{ value: {} }] } },
    /sites\[0\]\.value must be of its default's type, array, not an object/,
  ],
];

describe("the check of a config", () => {
  const schema = createRequire(import.meta.url)("webext-study/dist/config.schema.json");
  const fitsSchema = (config) => new Validator(schema, "7").validate(config).valid;
  function checked(given) {
    const config = checkConfig(given);
    const [unread] = unreadParts(config, [{ path: "defaults.json", defaults: DEFAULTS }]);
    if (unread) throw new Error(unread);
    return config;
  }
  const titleOf = (config) => JSON.stringify(config).slice(0, 110);

  for (const config of GOOD) {
    it(`takes ${titleOf(config)}, as the schema does`, () =>
      assert.deepEqual([checked(config).flags, fitsSchema(config)], [config.flags ?? {}, true]));
  }

  for (const [config, message] of [...MISSHAPEN, ...SENSELESS]) {
    it(`refuses ${titleOf(config)}`, () => {
      assert.throws(() => checked(config), { message });
      assert.equal(
        fitsSchema(config),
        SENSELESS.some(([each]) => each === config),
      );
    });
  }

  it("calls a rule unreachable just when no client comes to it", () => {
    const some = (...values) => fc.subarray(values, { minLength: 1 });
    const maybe = (members) => fc.record(members, { requiredKeys: [] });
    const when = maybe({
      browser: some("firefox", "chromium", "edge"),
      locale: some("de", "de-AT", "fr"),
      addonVersion: maybe({ min: fc.constantFrom("1", "2"), max: fc.constantFrom("2", "3") }),
      traits: maybe({
        a: fc.oneof(some(1, 2), fc.constantFrom({ min: 1 }, { max: 2 }, { min: 2, max: 3 })),
      }),
      until: fc.constant(5),
    });
    const facts = [
      [
        { name: "firefox" },
        { name: "safari" },
        { name: "chromium" },
        { name: "chromium", brand: "edge" },
      ],
      ["de", "de-AT", "fr", "it"].map((locale) => ({ locale })),
      ["0.5", "1", "2", "3"].map((addonVersion) => ({ addonVersion })),
      [{}, ...[0, 1, 1.5, 2, 2.5, 3].map((a) => ({ a }))].map((traits) => ({ traits })),
    ];
    const clients = facts.reduce((all, values) =>
      all.flatMap((one) => values.map((value) => ({ ...one, ...value }))),
    );
    const counts = { true: 0, false: 0 };
    const property = (whens) => {
      const rules = whens.map((each) => on(each));
      const isReached = clients.some((client) => {
        const choices = choicesFor(
          { name: "f", fallback: false, rules },
          { ...client, id: "" },
          assert.fail,
        );
        return [0, 5].some(
          (now) => decide(false, choices, undefined, now).rule === rules.length - 1,
        );
      });
      counts[isReached]++;
      return isReachable(rules.at(-1), rules.slice(0, -1)) === isReached;
    };
    fc.assert(fc.property(fc.array(when, { minLength: 2, maxLength: 8 }), property), {
      seed: 21,
      numRuns: 500,
    });
    assert.ok(counts.true > 50 && counts.false > 50, JSON.stringify(counts));
  });
});

describe("sign, given a config", () => {
  let desk;
  beforeEach(async () => (desk = await signingDesk()));
  const valueWith = async (publicKey, name = "toolbar") =>
    (await simulateFlags(desk.file(), { remote: remoteWith([{ publicKey }]) })).flags.get(name);

  it("reads it as people save it", async () => {
    const text = '// Off\r\n{ "flags": {\r\n\r\n"theme": [{ "value": "é" /* why */ },] } }';
    const wide = Buffer.from(`\uFEFF${text}`, "utf16le");
    for (const content of [text, `\uFEFF${text}`, wide, Buffer.from(wide).swap16()]) {
      await desk.sign(content);
      assert.equal(await valueWith(desk.keys.a, "theme"), "é");
    }
  });

  it("replaces the file behind a link, and keeps its mode", async function () {
    if (process.platform === "win32") this.skip();
    await desk.sign(KILL);
    const [served, earlier] = [desk.out, desk.file()];
    chmodSync(served, 0o640);
    symlinkSync(served, (desk.out = join(desk.folder, "link.json")));
    await desk.sign(KILL);
    assert.ok(lstatSync(desk.out).isSymbolicLink());
    assert.notEqual(readFileSync(served, "utf8"), earlier);
    assert.equal(statSync(served).mode & 0o777, 0o640);
  });

  it("makes the folder for --out", async () => {
    desk.out = join(desk.folder, "site", "public", "signed.json");
    await desk.sign(KILL);
    assert.equal(await valueWith(desk.keys.a), false);
  });

  it("keeps the earlier file if the disk has room for only a part of the new one", async function () {
    const disk = smallDisk(1) ?? this.skip();
    try {
      desk.out = join(disk.folder, "signed.json");
      await desk.sign(KILL);
      const earlier = desk.file();
      writeFileSync(join(disk.folder, "ballast"), Buffer.alloc(2 ** 20 - 8192));
      const { code, stderr } = await desk.attempt({
        flags: { theme: [{ value: "x".repeat(8192) }] },
      });
      assert.equal(code, 1);
      assert.match(stderr, /can't write .*signed\.json: ENOSPC/);
      assert.equal(desk.file(), earlier);
      assert.deepEqual(readdirSync(disk.folder).sort(), ["ballast", "signed.json"]);
    } finally {
      disk.unmount();
    }
  });

  it("keeps names such as __proto__ as data", async () => {
    const text = '{"flags":{"__proto__":[{"value":{"__proto__":1}}]}}';
    await desk.sign(text);
    assert.equal(JSON.stringify({ flags: payloadOf(desk.file()).flags }), text);
  });

  it("stamps the time, or more than the file that it replaces has", async () => {
    const before = Date.now();
    await desk.sign(KILL);
    const { sequence } = payloadOf(desk.file());
    assert.ok(before <= sequence && sequence <= Date.now());
    writeFileSync(desk.out, await signedBy([KEY], 9e15, KILL));
    await desk.sign(KILL);
    assert.equal(payloadOf(desk.file()).sequence, 9e15 + 3);
  });

  it("prints what changes", async () => {
    const sites = (last) => [{ value: [..."x".repeat(99), last] }];
    await desk.sign({
      flags: {
        toolbar: [on(null, { percent: 5 })],
        theme: [{ value: "dark" }],
        sites: sites("a"),
        same: [on()],
      },
    });
    const next = {
      flags: {
        toolbar: [on(null, { percent: 50 }), { value: false, force: true }],
        "a\nb": [on()],
        sites: sites("b"),
        same: [on()],
      },
    };
    const { stdout, stderr } = await desk.sign(next);
    assert.deepEqual(
      stdout
        .replace(/…[",x]+/g, "…")
        .split("\n")
        .slice(0, -2),
      [
        "flag toolbar: changed",
        '  - [0] {"value":true,"percent":5}',
        '  + [0] {"value":true,"percent":50}',
        '  + [1] {"value":false,"force":true}',
        "flag a\\u000ab: added",
        '  + [0] {"value":true}',
        "flag sites: changed",
        '  - [0] …a"]}',
        '  + [0] …b"]}',
        "flag theme: removed, so everyone gets its default",
        '  - [0] {"value":"dark"}',
      ],
    );
    assert.match(stderr, /warning: config\.flags\.toolbar\[0\] decides for nobody/);
    assert.match((await desk.sign(next)).stdout, /^Nothing changes\.\nSigned config \d+ into /);
  });

  it("writes one file for versions with either key, and warns when one is left out", async () => {
    await desk.sign({}, { keys: ["a"] });
    assert.doesNotMatch((await desk.sign(KILL, { keys: ["a", "b"] })).stderr, /left out/);
    assert.deepEqual([await valueWith(desk.keys.a), await valueWith(desk.keys.b)], [false, false]);
    assert.match(
      (await desk.sign(KILL, { keys: ["b"] })).stderr,
      /a key that signed .* is left out/,
    );
    assert.deepEqual([await valueWith(desk.keys.a), await valueWith(desk.keys.b)], [true, false]);
  });

  it("prints only the file without --out", async () => {
    writeFileSync(desk.source, JSON.stringify(KILL));
    const { stdout } = await cli("sign", desk.source, "--key", desk.privateKey("a"));
    assert.deepEqual([payloadOf(stdout).flags, existsSync(desk.out)], [KILL.flags, false]);
  });

  it("refuses a mistake, and writes nothing", async () => {
    await desk.sign(KILL);
    const defaults = join(desk.folder, "defaults.json");
    writeFileSync(defaults, JSON.stringify(DEFAULTS));
    const before = [desk.file(), readdirSync(desk.folder)];
    const theme = (length) => ({ flags: { theme: [{ value: "x".repeat(length) }] } });
    const cases = [
      [{ flags: { toolbr: [] } }, /toolbr is not in the defaults/],
      ['{ "flags": { "theme": [],\n"theme": [] } }', /config\.json:2: "theme" stands twice/],
      ['{ "flags":\n\n{', /config\.json:3: not valid JSON/],
      ["", /config\.json:1: not valid JSON/],
      ["[".repeat(100_000), /config\.json is nested too deeply/],
      [theme(197_000), /too large: a signed config may have 262144 bytes/],
      [theme(3_000_000), /too large/],
    ];
    for (const [content, message] of cases) {
      const { code, stderr } = await desk.attempt(content, { more: ["--defaults", defaults] });
      assert.equal(code, 1);
      assert.match(stderr, message);
    }
    assert.deepEqual([desk.file(), readdirSync(desk.folder)], before);
    await desk.sign(theme(196_000));
    assert.equal((await valueWith(desk.keys.a, "theme")).length, 196_000);
  });

  it("replaces no recipe or other file with it, nor it with a recipe", async () => {
    const recipe = { study: "trial", sequence: 1 };
    const key = readFileSync(desk.privateKey("a"), "utf8");
    for (const [there, source, kind] of [
      [await signedBy([KEY], 1, recipe), KILL, "config"],
      [key, KILL, "config"],
      [await signedBy([KEY], 1, KILL), recipe, "recipe"],
    ]) {
      writeFileSync(desk.out, there);
      assert.match(
        (await desk.attempt(source)).stderr,
        new RegExp(`is no signed ${kind}: choose another --out`),
      );
      assert.equal(desk.file(), there);
    }
  });
});
