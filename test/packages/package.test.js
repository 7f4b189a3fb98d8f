// The package as a newcomer gets it, outside this checkout.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { availableBrowsers, launch, waitFor } from "webext-study/testing";
import { MINIMAL_STUDY } from "../../bench/size.js";
import { newFolder } from "../support/addons.js";
import { collect } from "../support/cli.js";
import { storedIn } from "../support/collectors.js";
import { consentScreen } from "../support/consent-screen.js";
import { labelOf } from "../support/labels.js";
import { packed, sh, tool } from "../support/packages.js";

/** Runs the commands of the README's "Your own study", and returns what they print. */
async function followReadme(specifier, browser) {
  const [, block] = /## Your own study[^]*?```sh\n([^]*?)```/.exec(
    readFileSync("README.md", "utf8"),
  );
  const script = block
    .replace(/#.*/g, "")
    .replace("PACKAGE", JSON.stringify(specifier))
    .replaceAll("firefox", browser)
    .replace("--expire-seconds 10", "--expire-seconds 2");
  const folder = newFolder();
  const output = await sh(folder, `set -e\n${script}`);
  assert.match(
    output,
    /is ready for[^]*ping +expired[^]*survey [^]*uninstall [^]*Ended: expired[^]*Stop: the study is over, with too few[^]*Ended: expired/,
  );
  return join(folder, "my-study");
}

describe("the package", function () {
  this.timeout(600_000);
  let repository, tarball;

  before(async () => ({ repository, tarball } = await packed()));

  it("takes a newcomer from its tarball to a report, a passing test of their own, a yes on its screen, and a removal that counts", async () => {
    const study = await followReadme(tarball, availableBrowsers()[0]);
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

  it("does the same from a git URL", () =>
    followReadme(`git+${pathToFileURL(repository)}`, availableBrowsers().at(-1)));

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
