import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compareVersions, selectEngines, targeting } from "webext-study/targeting";
import { whyExcluded } from "../../build/core/shield/audience.js";
import { isInSample } from "../../build/core/shield/sample.js";
import { simulate } from "../support/simulated.js";

const ENV = {
  locale: "en-US",
  region: "US",
  channel: "release",
  distribution: "acme",
  name: "Firefox",
  version: "120.0",
};
const everywhere = { included: { everywhere: true } };

function assertAscending(groups) {
  const versions = groups.flatMap((group, rank) => group.map((version) => ({ version, rank })));
  for (const a of versions) {
    for (const b of versions)
      assert.equal(
        compareVersions(a.version, b.version),
        Math.sign(a.rank - b.rank),
        `${a.version} ${b.version}`,
      );
  }
}

describe("an audience", () => {
  const app = (application) => ({ ...everywhere, application });
  const cases = [
    [everywhere],
    [{ included: { region: "us" } }],
    [{ included: { locales: "EN-us" } }],
    [{ excluded: { regions: ["de"] } }],
    [{ included: { regions: ["us"], locales: { startsWith: ["en"] } } }],
    [
      app({
        name: [],
        channel: ["release"],
        distributions: ["acme"],
        minVersion: "120.0",
        maxVersion: "120.0.1",
      }),
    ],
    [{ included: { regions: ["default"] } }, undefined, { region: "" }],
    [app({ channel: ["esr"] }), undefined, { version: "128.1esr" }],
    [{ application: { name: ["firefox"] } }, "included"],
    [{ included: { regions: ["us"], locales: { matches: ["en"] } } }, "included.locales"],
    [{ included: { regions: ["de"], locales: "en-US" } }, "included.regions"],
    [{ ...everywhere, excluded: { locales: { startsWith: ["en-"] } } }, "excluded"],
    [app({ name: ["thunderbird"] }), "application.name"],
    [app({ channel: ["beta"] }), "application.channel"],
    [app({ excludedDistributions: ["acme"] }), "application.excludedDistributions"],
    [app({ maxVersion: "120.0" }), "application.maxVersion"],
    [app({ minVersion: "120.0" }), "application.minVersion", { version: "120.0a1" }],
    [
      { included: { everywhere: true, application: { distributions: ["other"] } } },
      "included.application.distributions",
    ],
    [{ ...everywhere, experiment: "x" }, "experiment"],
  ];
  for (const [section, failed, env] of cases) {
    it(`${JSON.stringify(section)} ${failed ? `fails at ${failed}` : "applies"}`, () =>
      assert.equal(whyExcluded([section], { ...ENV, ...env }), failed && `appliesTo[0].${failed}`));
  }

  it("refuses an unknown condition with its path", () => {
    assert.throws(
      () => targeting({ appliesTo: [{ included: { country: "us" } }] }),
      /targeting\.appliesTo\[0\]\.included\.country is unknown/,
    );
    assert.throws(
      () => selectEngines({ data: [{ appliesTo: [app({ os: "linux" })] }] }, ENV),
      /config\.data\[0\]\.appliesTo\[0\]\.application\.os is unknown/,
    );
    assert.throws(
      () => targeting({ sample: { namespace: "n", start: 0, count: 11, total: 10 } }),
      /sample\.total/,
    );
  });

  it("makes a client outside it ineligible, and says why", async () => {
    const plugins = [
      targeting({ appliesTo: [{ included: { regions: ["de"] } }], environment: async () => ENV }),
    ];
    const sim = await simulate({ plugins });
    assert.deepEqual(sim.labels(), ["enter", "ineligible", "exit"]);
    assert.deepEqual(
      [(await sim.study.getStudyInfo()).ending.reason, sim.pings[1].payload.data.reason],
      Array(2).fill("appliesTo[0].included.regions"),
    );
  });
});

describe("a sample", () => {
  const digestOf = (id) =>
    createHash("sha256")
      .update(JSON.stringify([id, "search"]))
      .digest();
  const digests = Array.from({ length: 20_000 }, (_, n) => digestOf(`client-${n}`));
  const members = (start, count) =>
    digests.filter((digest) => isInSample({ start, count, total: 100 }, digest));

  it("splits a namespace into disjoint ranges, one of which wraps around", () => {
    const parts = [members(90, 30), members(20, 70)];
    assert.equal(parts[0].length + parts[1].length, digests.length);
    assert.equal(new Set(parts.flat()).size, digests.length);
    assert.ok(Math.abs(parts[0].length / digests.length - 0.3) < 0.01);
    assert.deepEqual([members(7, 0).length, members(207, 100).length], [0, digests.length]);
  });

  it("keeps its members when it is widened", () => {
    const wider = new Set(members(95, 20));
    assert.ok(members(95, 10).every((digest) => wider.has(digest)));
  });

  it("admits a client by the hash of its id and the namespace", async () => {
    for (let seed = 0; seed < 20; seed++) {
      const sim = await simulate(
        { plugins: [targeting({ sample: { namespace: "search", start: 0, count: 1, total: 2 } })] },
        { seed },
      );
      assert.deepEqual(sim.events, [
        digestOf(sim.pings[0].clientId)[0] < 128 ? "ready" : "ineligible",
      ]);
    }
  });
});

describe("selectEngines", () => {
  const engine = (id, values, ...sections) => ({
    webExtension: { id },
    ...values,
    appliesTo: sections.length ? sections : [everywhere],
  });
  const select = (data, env) => selectEngines({ data }, { ...ENV, ...env });
  const ids = (...args) =>
    select(...args)
      .engines.map(({ webExtension }) => webExtension.id)
      .join("");

  it("orders engines: the default, then the private default, then by orderHint", () => {
    const data = [
      engine("a"),
      engine("b", { orderHint: 5 }),
      engine("c", { defaultPrivate: "yes-if-no-other" }),
      engine("d", { defaultPrivate: "yes" }),
      engine("e", {}, { included: { region: "us", default: "yes" } }),
    ];
    assert.deepEqual([ids(data), select(data).privateDefault.webExtension.id], ["edbac", "d"]);
  });

  it("applies an experiment's section over the others, and lets no override add an engine", () => {
    const data = [
      engine("a", { orderHint: 5 }),
      engine(
        "b",
        {},
        { ...everywhere, experiment: "x", orderHint: 9 },
        { ...everywhere, orderHint: 1 },
      ),
      engine("c", {}, { override: true }),
    ];
    assert.deepEqual([ids(data), ids(data, { experiment: "x" })], ["ab", "ba"]);
  });

  it("makes an engine for each locale, and fills in $USER_LOCALE and $USER_REGION", () => {
    const { engines } = select([
      engine(
        "a",
        { telemetryId: "a-$USER_REGION" },
        { ...everywhere, webExtension: { locales: ["$USER_LOCALE", "$USER_REGION"] } },
      ),
    ]);
    assert.deepEqual(
      engines,
      ["en-US", "us"].map((locale) => ({ telemetryId: "a-us", webExtension: { id: "a", locale } })),
    );
  });
});

describe("compareVersions", () => {
  it("orders versions in Mozilla's toolkit version format", () =>
    assertAscending([
      ["9.-2"],
      ["9.0a1"],
      ["9.0b"],
      ["9", "9.0.0"],
      ["9.1pre", "9.0+"],
      ["9.2"],
      ["9.10"],
      ["9.*"],
      ["10"],
    ]));
});

describe("Firefox's own search configuration", () => {
  const folder = process.env.SEARCH_CONFIG_DIR;
  const load = (name) => JSON.parse(readFileSync(join(folder, `${name}.json`), "utf8"));
  before(function () {
    if (folder) return;
    console.log(
      "    skipped: set SEARCH_CONFIG_DIR to a folder of Mozilla's data (see docs/targeting.md)",
    );
    this.skip();
  });

  it("selects the same engines as Firefox does", () => {
    const [config, answers] = [load("firefox"), load("firefox-answers")];
    const brief = ({ webExtension: { id, locale }, telemetryId }) => ({
      id,
      locale,
      ...(telemetryId && { telemetryId }),
    });
    assert.equal(answers.length, 300);
    for (const { env, ...expected } of answers) {
      const { engines, privateDefault } = selectEngines(config, env);
      assert.deepEqual(
        {
          engines: engines.map(brief),
          privateDefault: privateDefault ? brief(privateDefault) : null,
        },
        expected,
        JSON.stringify(env),
      );
    }
  });

  it("selects at least one engine from Thunderbird's configuration", () =>
    assert.ok(selectEngines(load("thunderbird"), { ...ENV, name: "Thunderbird" }).engines.length));
  it("has lists of versions that compareVersions puts in the same order", () =>
    Object.values(load("versions")).forEach(assertAscending));
});

describe("application.name", () => {
  const CHROMIUM = "Mozilla/5.0 AppleWebKit/537.36 Chrome/156.0.0.0 Safari/537.36";
  const browsers = {
    chromium: [CHROMIUM, "Chromium"],
    chrome: [CHROMIUM, "Google Chrome"],
    edge: [`${CHROMIUM} Edg/156.0.0.0`, "Microsoft Edge"],
    opera: [`${CHROMIUM} OPR/140.0.0.0`, "Opera"],
  };
  const real = Object.getOwnPropertyDescriptor(globalThis, "navigator");
  afterEach(() =>
    real ? Object.defineProperty(globalThis, "navigator", real) : delete globalThis.navigator,
  );

  for (const [own, [userAgent, brand]] of Object.entries(browsers)) {
    it(`matches the ${own} browser by its own name and by "chromium", and by no other`, async () => {
      const value = { userAgent, userAgentData: { brands: [{ brand: "Chromium" }, { brand }] } };
      Object.defineProperty(globalThis, "navigator", { value, configurable: true });
      for (const name of [...Object.keys(browsers), "firefox"]) {
        const appliesTo = [{ ...everywhere, application: { name: [name] } }];
        const sim = await simulate({ plugins: [targeting({ appliesTo })] });
        assert.equal(
          sim.events[0],
          [own, "chromium"].includes(name) ? "ready" : "ineligible",
          name,
        );
      }
    });
  }
});
