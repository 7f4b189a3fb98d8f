import assert from "node:assert/strict";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { encryption } from "webext-study/encryption";
import { newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { cli, dataAndPlan, folderWith, jsonReport, ndjson } from "../support/cli.js";
import { CLICKED, crowd, DECISIONS, ERRORS, planWith } from "../support/crowds.js";
import { encryptEvents } from "../support/encrypted.js";
import { dayOf, life } from "../support/pings.js";

const NASTY = '=1+1</script><img src=x onerror="document.title=1">\u001b[2J\u009b';
const many = (count, options) => Array.from({ length: count }, () => life(options)).flat();

const gappy = life({
  branch: "badge",
  data: [{ clicks: "2" }, { clicks: "lost" }, { clicks: "4" }, { clicks: "é" }],
  days: 9,
});
const PINGS = [
  ...life({ data: [{ clicks: "1" }, { clicks: "true" }], ending: "expired", days: 8 }),
  ...life({ ending: "used-often", days: 2 }),
  ...life({ ending: "ineligible" }),
  ...gappy.toSpliced(3, 1).reverse(),
  ...gappy.slice(0, 3),
  ...life({ branch: "badge", ending: "user-disable", days: 4 }),
  ...life({ testing: true, data: [{ clicks: "100" }] }),
];

describe("report", () => {
  it("gives the funnel, the gaps, the curve and the metric for each branch", async () => {
    const data = folderWith(PINGS);
    const [study] = (await jsonReport("--data", data, "--metric", "clicks")).studies;
    const column = (key) => study.branches.map((branch) => branch[key]);
    assert.deepEqual(
      [
        "name",
        "entered",
        "ineligible",
        "enrolled",
        "running",
        "endings",
        "missingShare",
        "medianDays",
      ].map(column),
      [
        ["control", "badge"],
        [3, 2],
        [1, 0],
        [2, 2],
        [0, 1],
        [{ expired: 1, "used-often": 1 }, { "user-disable": 1 }],
        [0, 0.1],
        [2, 4],
      ],
    );
    assert.deepEqual(
      study.branches[1].survival.map(({ days, survival }) => [days, survival]),
      [
        [0, 1],
        [4, 0.5],
        [9, 0.5],
      ],
    );
    assert.deepEqual(
      column("metric").map(({ mean, difference }) => [mean, difference]),
      [
        [1, null],
        [3, 2],
      ],
    );
    assert.deepEqual(
      [
        study.srm.pValue,
        study.testingPingsLeftOut,
        study.duplicatePings,
        study.metric.nonNumericValues,
      ],
      [1, 3, 3, 1],
    );

    const { stdout } = await cli("report", "--data", data);
    assert.match(stdout, /Ended: used-often +1 +0\n/);
    assert.match(stdout, /Testing pings left out.*: 3/);
    assert.equal(
      (await jsonReport("--data", data, "--include-testing")).studies[0].branches[0].enrolled,
      3,
    );
  });

  it("flags a sample ratio that doesn't fit, but not weights that were changed on the way", async () => {
    const srm = async (pings) => (await jsonReport("--data", folderWith(pings))).studies[0].srm;
    assert.equal((await srm([...many(150, {}), ...many(50, { branch: "badge" })])).flagged, true);
    assert.equal((await srm(many(20, {}))).flagged, true);
    const changed = [
      ...many(50, {}),
      ...many(50, { branch: "badge" }),
      ...many(100, { weights: { control: 1, badge: 0 } }),
    ];
    assert.deepEqual(await srm(changed), { chiSquare: 0, pValue: 1, flagged: false });
  });

  it("takes the final look of a study that the key doesn't open, beside one that it does", async () => {
    const branches = { control: { size: 20, click: 5 }, b: { size: 20, click: 5 } };
    const [opened, closed] = ["opened", "closed"].map((study) => crowd(branches, { study }));
    await encryptEvents(closed);
    const key = await encryptEvents(opened);
    const plan = planWith({ study: "closed", finalLook: { date: dayOf(7.5) } });
    const { studies } = await jsonReport(
      ...dataAndPlan([...opened, ...closed], plan),
      "--key",
      key,
    );
    assert.deepEqual(
      studies.map(({ name, decision }) => [name, decision]),
      [
        ["closed", "check"],
        ["opened", null],
      ],
    );
  });

  it("gives the same result for a file as people save it", async () => {
    const text = ndjson(PINGS);
    const utf16 = Buffer.from(`\uFEFF${text}`, "utf16le");
    const forms = [
      text,
      gzipSync(text),
      `\uFEFF${text}`,
      text.replaceAll("\n", "\r\n \r\n"),
      text.replaceAll("\n", "\r"),
      text.trimEnd(),
      utf16,
      Buffer.from(utf16).swap16(),
      gzipSync(utf16),
    ];
    const [clean, ...others] = await Promise.all(
      forms.map((form) => cli("export", "--data", folderWith(form))),
    );
    assert.match(clean.stdout, /é/);
    for (const other of others) assert.deepEqual(other, clean);
  });

  it("reads Windows-1252 and half a gzip file, names each flaw, and refuses a JSON array", async () => {
    const text = ndjson(life({ data: [{ comment: "Noël\x80" }] }));
    const guessed = await cli("export", "--data", folderWith(Buffer.from(text, "latin1")));
    assert.match(guessed.stdout, /Noël€/);
    assert.match(guessed.stderr, /pings\.ndjson isn't UTF-8, and was read as Windows-1252/);

    const packed = gzipSync(ndjson(many(1000)));
    const cut = await cli(
      "report",
      "--json",
      "--data",
      folderWith(packed.subarray(0, packed.length / 2)),
    );
    assert.match(cut.stderr, /pings\.ndjson is damaged \(unexpected end of file\)/);
    assert.ok(Math.abs(JSON.parse(cut.stdout).studies[0].branches[0].entered - 500) < 20);

    for (const indent of [0, 2]) {
      const { code, stderr } = await cli(
        "report",
        "--data",
        folderWith(JSON.stringify(PINGS, null, indent)),
      );
      assert.deepEqual([code, /is a JSON array/.test(stderr)], [1, true]);
    }
  });

  it("names what no ping has, and ignores neither a second --metric nor the other studies", async () => {
    const stray = life({ study: "stray", branch: "x", weights: { x: 1 } });
    const flags = ["--data", folderWith([...PINGS, ...stray]), "--metric", "Clicks"];
    const { studies } = await jsonReport(...flags, "--metric", "clicks", "--control", "badge");
    assert.match(studies[0].answer, /no branch "badge"/);
    assert.match(
      studies[1].doubts.join(),
      /No ping has the attribute "Clicks"; the nearest is "clicks"/,
    );
    assert.deepEqual(
      studies[1].results.map(({ name, branches }) => [name, branches[0].value]),
      [
        ["Clicks", null],
        ["clicks", 1],
      ],
    );
    const { stdout, stderr } = await cli("export", "--by", "participant", ...flags);
    assert.match(stderr, /the nearest is "clicks"/);
    assert.doesNotMatch(stdout, /,0\r\n/);
  });

  it("gives the answer first, and reads a plan as people save it", async () => {
    const plan =
      '// Ours\r\n{ "metrics": [{ "name": "é", "type": "sum", "attribute": "clicks", "cap": null },], }';
    const flags = (content) => [
      "--data",
      folderWith(PINGS),
      "--plan",
      join(folderWith(content, "plan"), "plan"),
    ];
    for (const content of [plan, `\uFEFF${plan}`, Buffer.from(`\uFEFF${plan}`, "utf16le")]) {
      const { stdout } = await cli("report", ...flags(content));
      assert.match(
        stdout,
        /^Study: trial\n\nUndecided: .* on "é"\.\n\nWhy:\n- 4 participants count so far/,
      );
    }
    const { code, stderr } = await cli("report", ...flags(plan.replace("sum", "mean")));
    assert.deepEqual(
      [code, /plan: plan\.metrics\[0]\.type must be one of/.test(stderr)],
      [1, true],
    );
  });

  it("names a bad line by file and number, and reads the rest", async () => {
    const data = folderWith(`${ndjson(life())}\n{"torn\n{"id":1}\n${ndjson(life())}`);
    const { code, stdout, stderr } = await cli("report", "--json", "--data", data);
    assert.match(stderr, /pings\.ndjson:4: not valid JSON\n.*pings\.ndjson:5: id must be/);
    assert.deepEqual(
      [code, JSON.parse(stdout).badLines, JSON.parse(stdout).studies[0].branches[0].enrolled],
      [0, 2, 2],
    );
  });

  it("keeps participants' text from the terminal's controls", async () => {
    const data = folderWith(
      life({ study: NASTY, branch: NASTY, weights: { [NASTY]: 1 }, ending: "__proto__" }),
    );
    for (const flags of [[], ["--json"]]) {
      const { stdout } = await cli("report", "--data", data, ...flags);
      assert.doesNotMatch(stdout.replaceAll("\n", ""), /\p{Cc}/u);
      assert.match(stdout, /__proto__/);
    }
  });
});

describe("export", () => {
  it("writes CSV for Excel, in which text is never a formula", async () => {
    const out = join(newFolder(), "out.csv");
    const attributes = {
      a: "=cmd|' /C calc'!A0",
      b: "-5",
      c: 'x,"y"\nz',
      d: "1;=2",
      e: " @SUM(1)",
      "+f": "-1+1",
    };
    await cli("export", "--data", folderWith(life({ data: [attributes] })), "--out", out);
    const text = readFileSync(out, "utf8");
    assert.match(text, /^\uFEFFstudy,branch,client_id,seq,.*,attributes\.\+f,attributes\.a,/);
    assert.ok(
      text.endsWith(`,'-1+1,'=cmd|' /C calc'!A0,-5,"x,""y""\nz","1;=2",' @SUM(1)\r\n`),
      text,
    );
  });

  it("writes a row for each participant", async () => {
    const { stdout } = await cli(
      "export",
      "--data",
      folderWith(PINGS),
      "--by",
      "participant",
      "--metric",
      "clicks",
    );
    const rows = stdout
      .trim()
      .split("\r\n")
      .map((row) => row.split(","));
    assert.deepEqual(
      rows.map((row) => [row[3], ...row.slice(6)].join()),
      [
        "status,ending,days,pings,missing_pings,sum.clicks",
        "ended,expired,8,6,0,2",
        "ended,used-often,2,4,0,0",
        "ineligible,ineligible,1,3,0,0",
        "running,,9,5,1,6",
        "ended,user-disable,4,4,0,0",
      ],
    );
  });
});

describe("export with events", () => {
  const click = [1, { event: "click", properties: { n: 2 } }];
  const exposed = [0, { study_state: "exposed" }];
  const pings = [...life({ data: [exposed, click, click] }), ...life({ start: 7 })];

  it("gives a plan's metrics as columns, blank for those who don't count", async () => {
    const plan = ["--plan", "template/analysis.json"];
    const { stdout } = await cli(
      "export",
      "--by",
      "participant",
      "--data",
      folderWith(pings),
      ...plan,
    );
    assert.deepEqual(
      stdout
        .trim()
        .split("\r\n")
        .map((row) => row.split(",").slice(-5).join()),
      ["clicked,clicks,second week,errors,removed", "1,2,,0,0", ",,,,"],
    );
  });

  it("gives properties columns, but none to one client's 16,001 names", async () => {
    const names = Object.fromEntries(Array.from({ length: 16_001 }, (_, n) => [`a${n}`, ""]));
    const { stdout, stderr } = await cli(
      "export",
      "--data",
      folderWith([...pings, ...life({ data: [names] })]),
    );
    assert.match(stdout, /,event,properties\.n\r\n[^]*,click,2\r\n/);
    assert.match(stderr, /set aside.*: 1/);
  });
});

describe("power", () => {
  it("says how many participants a study needs, and for how long", async () => {
    const flags = ["power", "--baseline", "20%", "--lift", "0.25", "--per-day", "100"];
    const sizes = JSON.parse((await cli(...flags, "--json")).stdout);
    assert.deepEqual([sizes.perBranch, sizes.days], [1094, 22]);
    assert.equal(sizes.plannedParticipants, 2 * sizes.perBranchSequential);
    assert.deepEqual([sizes.perBranchFinal, sizes.finalLook], [1169, { participants: 2338 }]);
    const { stdout } = await cli(...flags, "--branches", "3");
    assert.match(stdout, /one look at the end: 1,325 in each/);
    const pasted = /^ *("finalLook".*)$/m.exec(stdout)[1];
    const plan = `{ "windowDays": 7, ${pasted} "metrics": [{ "name": "n", "type": "count", "role": "primary" }] }`;
    const path = join(folderWith(plan, "plan"), "plan");
    const [{ answer }] = (
      await jsonReport("--data", folderWith(life({ data: [{}] })), "--plan", path)
    ).studies;
    assert.match(answer, /0 of the 4,197 participants for the final look/);
  });

  const power = async (...flags) =>
    JSON.parse((await cli("power", "--baseline", "20%", "--json", ...flags)).stdout);

  it("allows for those who won't be exposed, and for leavers", async () => {
    const [half, all] = [
      await power("--lift", "20%", "--exposed", "50%"),
      await power("--lift", "20%", "--exposed", "1"),
    ];
    const diluted = await cli("power", "--baseline", "18%", "--lift", "20%", "--json");
    for (const { finalLook } of [half, all])
      assert.deepEqual(finalLook, JSON.parse(diluted.stdout).finalLook);
    assert.deepEqual([half.toEnrolFinal, all.toEnrolFinal], [8649, 4325]);
  });

  it("gives the smallest lift that an audience can show, which takes that audience", async () => {
    const { smallestLift } = await power("--users", "5000", "--exposed", "80%");
    assert.equal((await power("--lift", `${smallestLift}`, "--exposed", "80%")).toEnrolFinal, 5000);
    assert.equal((await power("--users", "10")).smallestLift, null);
  });
});

describe("the command", () => {
  it("exits 0 for help, 2 for bad usage and 1 for a failure, with no stack trace", async () => {
    const cases = [
      [0, "--help"],
      [0, "report", "--help"],
      [2],
      [2, "nope"],
      [2, "report"],
      [2, "power", "--baseline", "3", "--lift", "5%"],
      [2, "power", "--baseline", "0.1", "--lift", "5"],
      [2, "power", "--baseline", "0.1"],
      [2, "power", "--baseline", "0.1", "--lift", "5%", "--users", "100"],
      [2, "power", "--baseline", "0.1", "--lift", "5%", "--exposed", "80"],
      [2, "report", "--data", "x", "--fail-on", "stop"],
      [2, "collect", "--data", "x", "--port", "http"],
      [2, "report", "--data", "x", "--database-url", "y"],
      [1, "report", "--data", join(newFolder(), "absent")],
      [1, "report", "--data", folderWith("no pings")],
      [1, "report", "--data", folderWith(PINGS), "--metric", "n", "--control", "z"],
    ];
    for (const [expected, ...args] of cases) {
      const { code, stdout, stderr } = await cli(...args);
      assert.equal(code, expected, args.join(" "));
      assert.ok(expected ? stderr : stdout);
      assert.doesNotMatch(stderr, /\n\s+at /);
    }
  });

  it("makes keys, never over old ones, and the plug-in takes only the public one", async () => {
    const out = newFolder();
    assert.deepEqual(
      [(await cli("keygen", "--out", out)).code, (await cli("keygen", "--out", out)).code],
      [0, 1],
    );
    const secret = join(out, "encryption.private.json");
    assert.equal(statSync(secret).mode & 0o077, 0);
    assert.throws(
      () => encryption({ publicKey: JSON.parse(readFileSync(secret)) }),
      /is a private key/,
    );
    assert.match(
      (await cli("report", "--data", out, "--key", join(out, "encryption.public.json"))).stderr,
      /not a private encryption key/,
    );
  });
});

inBrowsers("the report's page", (t) => {
  it("draws its charts alone, and shows participants' text as text", async () => {
    const page = join(newFolder(), "report.html");
    await cli(
      "report",
      "--data",
      folderWith([
        ...PINGS,
        ...life({ study: NASTY, branch: NASTY, weights: { [NASTY]: 1 }, ending: NASTY }),
      ]),
      "--html",
      page,
    );
    await t.launch({ data: t.setup() });
    const driver = await t.browser.open(pathToFileURL(page).href);
    const seen =
      await driver.executeScript(`return [document.title, document.images.length, document.querySelectorAll("figure svg[role=img]").length,
      document.querySelector("h2").textContent.slice(0, 17), performance.getEntriesByType("resource").length]`);
    assert.deepEqual(seen, ["Study report", 0, 4, NASTY.slice(0, 17), 0]);
  });

  it("opens with each decision, and plots each primary metric's difference with its band", async () => {
    await t.launch({ data: t.setup() });
    for (const [decision, [branches, plan]] of Object.entries(DECISIONS)) {
      const metrics = [...plan.metrics, { ...CLICKED, name: "clicks", type: "count" }];
      const page = join(newFolder(), "report.html");
      await cli("report", ...dataAndPlan(crowd(branches), { ...plan, metrics }), "--html", page);
      const driver = await t.browser.open(pathToFileURL(page).href);
      const [opening, titles, bands] =
        await driver.executeScript(`const all = (css) => [...document.querySelectorAll(css)];
        return [document.querySelector(".answer").innerText, all("h3, h4").map((each) => each.innerText),
          all(".band").slice(0, 2).map((each) => each.getBBox()).map(({ width, height }) => width > 0 && height > 0)]`);
      assert.match(opening, new RegExp(`^${decision}\\b.*\\.$`, "i"));
      assert.match(
        titles.join("|"),
        /^Why\|(Cautions\|)?Next\|.*"clicked": the difference .*\|"clicks": the difference/,
      );
      assert.deepEqual(bands, [true, true]);
    }
  });

  it("shows harm, cautions, the plan and each effect by day, and names the intervals only under method", async () => {
    await t.launch({ data: t.setup() });
    const branches = {
      control: { click: 200, error: 10 },
      b: { click: 300, error: 10 },
      c: { error: 400 },
    };
    const plan = planWith({ finalLook: { participants: 9000 } }, CLICKED, ERRORS);
    const options = dataAndPlan(crowd(branches), plan);
    const page = join(newFolder(), "report.html");
    const [{ planHash }] = (await jsonReport(...options, "--html", page)).studies;
    const driver = await t.browser.open(pathToFileURL(page).href);
    const [text, shownPlan, method] = await driver.executeScript(
      `return [document.body.innerText, ...[...document.querySelectorAll("details > :last-child")].map((each) => each.textContent)]`,
    );
    assert.match(
      text,
      /Harm: c breaks the guardrail "errors"\. Ship b: .* \(1 caution\)\.[^]*\nCautions\n/,
    );
    for (const name of ["clicked", "errors"])
      assert.ok(text.includes(`"${name}": the difference from control, by day since enrolment`));
    assert.deepEqual([text.includes(planHash), JSON.parse(shownPlan)], [true, plan]);
    assert.deepEqual(
      [text, method].map((each) => /sequential|one look/.test(each)),
      [false, true],
    );
  });
});
