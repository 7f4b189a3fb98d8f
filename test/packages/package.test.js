// The package as a newcomer gets it, outside this checkout.
import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { unzipSync } from "fflate";
import { availableBrowsers, launch, waitFor } from "webext-study/testing";
import { MINIMAL_STUDY } from "../../bench/size.js";
import { readAddon } from "../../build/node/addon-files.js";
import { newFolder } from "../support/addons.js";
import { collect } from "../support/cli.js";
import { storedIn } from "../support/collectors.js";
import { consentScreen } from "../support/consent-screen.js";
import { labelOf } from "../support/labels.js";
import { blocksOf } from "../support/manual.js";
import { lint, packed, sh, tool } from "../support/packages.js";

/** Runs the commands of the README's "Your own study", in each browser. Returns the study's folder. */
async function followReadme(specifier) {
  const [block] = blocksOf("README.md", "sh", "Your own study");
  const [setUp, use] = block.split(/^(?=npx webext-study check)/m);
  const study = join(newFolder(), "my-study");
  await sh(dirname(study), `set -e\n${setUp.replace("PACKAGE", JSON.stringify(specifier))}`);
  for (const browser of availableBrowsers())
    assert.match(
      await sh(study, `set -e\n${use.replaceAll("firefox", browser)}`),
      /is ready for[^]*ping +expired[^]*survey [^]*uninstall [^]*--plan analysis\.json[^]*(Ended: expired[^]*\nThe trial worked: [^\n]*\n[^]*){2}(?<=none missing\.\n)$/,
    );
  return study;
}

/** As Mozilla's reviewers do: from the source alone, in another place, to the same bytes. */
async function review(study) {
  const copy = newFolder();
  cpSync(study, copy, { recursive: true, filter: (path) => !/node_modules|dist$/.test(path) });
  const lock = readFileSync(join(copy, "package-lock.json"), "utf8");
  assert.deepEqual(
    [...new Set(lock.match(/"(file:|git\+)[^"]*/g))],
    [`"file:vendor/${basename((await packed()).tarball)}`],
  );
  await sh(copy, blocksOf(join(copy, "BUILDING.md"), "sh")[0]);
  await sh(
    copy,
    "git init -q && git add . && git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit -qm test",
  );
  const [submission] = blocksOf("docs/stores.md", "sh");
  await sh(copy, `set -e\n${submission.replaceAll(/npx web-ext\S*/g, tool("web-ext"))}`);
  const zip = (name) => join(copy, "web-ext-artifacts", `${name}.zip`);
  assert.match(
    Object.keys(unzipSync(readFileSync(zip("source")))).join(),
    /BUILDING.*package-lock.*vendor\/webext/,
  );
  for (const browser of ["firefox", "chromium"]) {
    const [ours, theirs] = [join(study, "dist", browser), zip(browser)].map(readAddon);
    for (const [name, bytes] of Object.entries(ours.files))
      assert.ok(bytes.equals(theirs.files[name]), name);
    assert.match(
      await sh(copy, `npx webext-study check dist/${browser}`),
      /^\S+ is ready for \w+\.\n$/,
    );
  }
  assert.deepEqual(lint(join(copy, "dist/firefox")), []);
}

describe("the package", function () {
  this.timeout(600_000);
  let repository, tarball;

  before(async () => ({ repository, tarball } = await packed()));

  it("takes a newcomer from its tarball to a report, a passing test of their own, a yes on its screen, and a removal that counts", async () => {
    const study = await followReadme(tarball);
    await review(study);
    assert.match(await sh(study, "npm test"), new RegExp(`${availableBrowsers().length} passing`));

    const [name] = availableBrowsers();
    const data = newFolder();
    const collector = await collect("--data", data);
    const source = join(study, "src/background.ts");
    writeFileSync(
      source,
      readFileSync(source, "utf8").replace('"https://example.org"', `"${collector.origin}"`),
    );
    await sh(study, "npm run build");
    const browser = await launch({ browser: name, addon: join(study, "dist", name) });
    try {
      await browser.open("consent.html");
      await consentScreen({ name, browser }).agree();
      await waitFor("the enrolment", () => browser.reports.some(({ type }) => type === "ready"));
      const hasSent = (label) => storedIn(data).map(labelOf).includes(label);
      await waitFor("the exposure", () => hasSent("exposed"));
      await browser.remove();
      await waitFor("the removal", () => hasSent("user-disable"));
    } finally {
      await browser.close();
      await collector.stop();
    }
  });

  it("gets as far from a git URL, with a study that a reviewer can build", async () =>
    review(await followReadme(`git+${pathToFileURL(repository)}`)));

  it("says how to install a peer so that a global install finds it", async () => {
    const [prefix, elsewhere] = [newFolder(), newFolder()];
    await sh(elsewhere, `npm install --global --prefix ${prefix} ${tarball}`);
    const connect = () =>
      sh(
        elsewhere,
        `${prefix}/bin/webext-study report --database-url postgres://127.0.0.1:9`,
      ).catch(String);
    await sh(elsewhere, /run "(npm install --global pg.*)"/.exec(await connect())[1]);
    assert.match(await connect(), /can't connect to PostgreSQL/);
  });

  it("passes publint and are-the-types-wrong", async () => {
    await sh(repository, `${tool("publint")} run --strict ${tarball}`);
    await sh(
      repository,
      `${tool("attw")} --exclude-entrypoints browser-study --no-definitely-typed ${tarball}`,
    );
  });

  describe("installed plainly", () => {
    let project;
    before(async () => {
      project = newFolder();
      writeFileSync(join(project, "package.json"), '{ "type": "module" }');
      await sh(project, `npm install ${tarball}`);
    });

    it("is under 15 MB, builds nothing, and says which optional peer a command needs", async () => {
      const files = readdirSync(join(project, "node_modules"), { recursive: true });
      const bytes = files.reduce(
        (sum, file) => sum + statSync(join(project, "node_modules", file)).size,
        0,
      );
      assert.ok(bytes < 15e6, `${bytes} bytes`);
      assert.doesNotMatch(
        readFileSync(join(project, "package-lock.json"), "utf8"),
        /hasInstallScript/,
      );
      await assert.rejects(
        sh(project, "npx webext-study report --database-url postgres://127.0.0.1:9"),
        /npm install pg/,
      );
      await assert.rejects(
        sh(project, `npx webext-study run ${resolve("examples/small-study/dist/firefox")}`),
        /npm install selenium-webdriver/,
      );
    });

    it("imports in Node, and type-checks with no @types package", async () => {
      const entries = [
        "",
        "/page",
        "/consent",
        "/flags",
        "/flags-only",
        "/firefox",
        "/targeting",
        "/remote",
        "/encryption",
        "/surveys",
        "/inspector",
        "/posthog",
        "/testing",
      ];
      const imports = entries
        .map((entry, index) => `export * as entry${index} from "webext-study${entry}";`)
        .join("\n");
      writeFileSync(join(project, "all.js"), imports);
      await sh(project, "node all.js");
      writeFileSync(
        join(project, "types.ts"),
        `${imports}
        import type {} from "webext-study/browser-study";
        import { connect, connectStudies, createStudies, createStudy } from "webext-study";
        void browser.study.endStudy("expired");
        const study = createStudy({ weightedVariations: [{ name: "a", weight: 1 }, { name: "b", weight: 1 }], endings: { done: {} } });
        study.onReady.addListener(({ variation }) => variation.name satisfies "a" | "b");
        void connect<typeof study>().endStudy("done");
        // @ts-expect-error There is no such ending.
        void study.endStudy("dnoe");
        // @ts-expect-error Nor from a page.
        void connect<typeof study>().endStudy("dnoe");
        const research = createStudies({ studies: { one: { weightedVariations: [{ name: "a", weight: 1 }], endings: { done: {} } } } });
        const one = connectStudies<typeof research>().study("one");
        void one.expose().then((variation) => variation?.name satisfies "a" | undefined);
        void one.endStudy("done");
        // @ts-expect-error There is no such study.
        research.study("two");
        import { connectFlags, createFlags } from "webext-study/flags";
        const flags = createFlags({ defaults: { on: false, sites: [] as string[] }, traits: async () => ({ plan: "free" }) });
        void flags.get("on").then((on) => on === true);
        void connectFlags({ max: 20 } as const).subscribe(({ max }) => max === 5);
        void flags.explain("sites").then(({ value }) => value satisfies string[]);
        // @ts-expect-error There is no such flag.
        void flags.get("no");
        // @ts-expect-error Properties are flat.
        void one.track("click", { nested: {} });`,
      );
      await sh(project, `${tool("tsc")} --noEmit --strict --module nodenext --lib es2022 types.ts`);
    });

    it("bundles with rollup, esbuild and Vite, without the parts that aren't imported", async () => {
      writeFileSync(join(project, "main.js"), MINIMAL_STUDY);
      writeFileSync(
        join(project, "vite.config.js"),
        `export default { build: { outDir: "vite", lib: { entry: "main.js", formats: ["es"], fileName: "main" } } };`,
      );
      const resolver = resolve("node_modules/@rollup/plugin-node-resolve/dist/es/index.js");
      await sh(
        project,
        `${tool("rollup")} main.js -p ${resolver} -o rollup/main.js && ${tool("esbuild")} main.js --bundle --outdir=esbuild && ${tool("vite")} build`,
      );
      for (const bundler of ["rollup", "esbuild", "vite"]) {
        const code = readFileSync(join(project, bundler, "main.js"), "utf8");
        assert.match(code, /indexedDB\.open/);
        assert.doesNotMatch(
          code,
          /^import |node:|appliesTo|ECDH|inspector|getNormandyStudy/m,
          bundler,
        );
      }
    });
  });
});
