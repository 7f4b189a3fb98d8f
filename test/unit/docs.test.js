import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { compileFunction } from "node:vm";
import { createStudies, createStudy } from "webext-study";
import { createFlags } from "webext-study/flags";
import { apiReport, REPORT } from "../../scripts/api-report.mjs";
import { KEY, remoteWith } from "../support/flags.js";
import { blocksOf } from "../support/manual.js";
import { DAY, HOUR, SECOND, setupWith, simulateAddon } from "../support/simulated.js";

const pages = [
  "README.md",
  ...readdirSync("docs")
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

const anchorsOf = (page) =>
  [...readFileSync(page, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

describe("the manual", () => {
  it("has code samples that compile", () => {
    // Inside the package, so that its name resolves.
    const folder = "build/samples";
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder);
    const samples = pages.flatMap((page) =>
      blocksOf(page, "ts").map((code, index) => [`${page.replace(/\W/g, "-")}-${index}.ts`, code]),
    );
    for (const [name, code] of samples) writeFileSync(join(folder, name), `${code}export {};\n`);
    writeFileSync(
      join(folder, "around.d.ts"),
      `declare function it(title: string, test: () => Promise<void>): void;
      declare module "*.public.json" { const key: { kty: string; crv: string; x: string; y: string }; export default key; }`,
    );
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      module: "preserve",
      target: "es2022",
      types: ["node", "firefox-webext-browser"],
    };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    const { status, stdout } = spawnSync(
      process.execPath,
      ["node_modules/typescript/bin/tsc", "-p", folder],
      { encoding: "utf8" },
    );
    assert.deepEqual([stdout, status, samples.length > 5], ["", 0, true]);
  });

  it("has a study in the README that expires once, and sooner under each of QA's lines", async () => {
    const [code, qa] = blocksOf("README.md", "js", "A study that ends by itself");
    const [shorten, backDate] = qa.split("\n");
    for (const [line, wait, expected] of [
      ["", 13 * DAY, ["shown", "shown"]],
      ["", 14 * DAY, ["shown", "shown", "expired"]],
      [shorten, 10 * SECOND, ["shown", "shown", "expired"]],
      [backDate, 0, ["shown", "expired"]],
    ]) {
      const calls = [];
      const run = compileFunction(code.replace(/^import .*/, ""), [
        "createStudy",
        "show",
        "cleanUp",
      ]);
      const sim = await simulateAddon(() =>
        run(
          createStudy,
          () => calls.push("shown"),
          (name) => calls.push(name),
        ),
      );
      const local = { set: (items) => Object.assign(sim.local, items) };
      compileFunction(line, ["browser"])({ storage: { local } });
      await sim.restart();
      await sim.advance(wait);
      assert.deepEqual(calls, expected, line);
    }
  });

  it("has a loop in the README that starts a study, ships it and switches it off", async () => {
    const [study, ...later] = blocksOf("README.md", "jsonc")[0]
      .split(/^\/\/.*/m)
      .slice(1)
      .map((text) => JSON.parse(text));
    study.studies["toolbar-badge"].percent = 100;
    const [inBackground, inUse] = blocksOf("README.md", "js", "Flags, and the whole loop")[0].split(
      "\n\n",
    );
    const given = {
      createFlags,
      createStudies,
      ...remoteWith([KEY]),
      telemetry: setupWith().telemetry,
    };
    const code = `${inBackground}; return { research, use: async (showBadge) => { ${inUse} } }`;
    const sim = await simulateAddon(
      () => compileFunction(code, Object.keys(given))(...Object.values(given)),
      {
        config: study,
        prefs: { "extensions.toolbar-badge.test.variationName": "control" },
      },
    );
    await sim.background.research.setConsent(true);
    const shown = [];
    for (const config of [study, ...later]) {
      sim.publish(config);
      await sim.advance(HOUR);
      shown.push(false);
      await sim.background.use(() => shown.fill(true, -1));
    }
    assert.deepEqual(
      [shown, sim.labels("toolbar-badge")],
      [
        [false, true, false],
        ["enter", "installed", "exposed", "data", "retired", "exit"],
      ],
    );
  });

  it("has JSON samples that parse, and links that lead somewhere", () => {
    for (const page of pages) {
      for (const block of blocksOf(page, "json")) JSON.parse(block);
      const links = readFileSync(page, "utf8").matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)/g);
      for (const [, file, anchor] of links) {
        const target = file ? join(dirname(page), file) : page;
        assert.ok(existsSync(target), `${page} links to ${file}`);
        assert.ok(!anchor || anchorsOf(target).includes(anchor), `${page} links to #${anchor}`);
      }
    }
  });
});

describe("the public API", () => {
  it("is as reported; after a change that breaks nothing, run `npm run api-report`", () =>
    assert.equal(apiReport(), readFileSync(REPORT, "utf8")));
});
