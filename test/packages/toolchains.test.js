// The manual's own samples for each toolchain, against the packed package.
import assert from "node:assert/strict";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { newFolder, writeAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { packed, sh, tool } from "../support/packages.js";

/** Each code block that begins with a file's name, by that name. */
const samples = Object.fromEntries(
  [
    ...readFileSync("docs/addon.md", "utf8").matchAll(/^```\w+\n\/\/ (\S+\.\w+)\n([^]*?)^```/gm),
  ].map(([, name, code]) => [name, code]),
);
const TOOLS =
  "webpack@5 webpack-cli@6 jest@30 vitest@4 react@19 react-test-renderer@19 @types/react@19 typescript@4.9";

describe("the manual's toolchains", function () {
  this.timeout(600_000);
  let project;
  const write = (name, text) => writeFileSync(join(project, name), text);
  const read = (name) => readFileSync(join(project, name), "utf8");

  before(async () => {
    project = newFolder();
    write("package.json", "{}");
    await sh(project, `npm install ${(await packed()).tarball} ${TOOLS}`);
    for (const [name, code] of Object.entries(samples)) write(name, code);
  });

  it("test a popup under Jest, as CommonJS", async () =>
    assert.match(await sh(project, "npx jest popup.test.js"), /Tests: +1 passed/));

  it("test it under Vitest, and render the React hook", async () => {
    write(
      "hook.test.mjs",
      `import { createElement } from "react";
      import { act, create } from "react-test-renderer";
      import { createStudies } from "webext-study";
      import { simulateBrowser } from "webext-study/testing";
      import { useVariation } from "./use-variation.ts";
      globalThis.IS_REACT_ACT_ENVIRONMENT = true;
      test("the hook", async () => {
        const studies = { toolbar: { weightedVariations: [{ name: "badge", weight: 1 }], expire: { days: 1 } } };
        const browser = simulateBrowser({ background: () => createStudies({ studies }).setup() });
        await browser.start();
        let tree;
        await act(async () => (tree = create(createElement(() => useVariation("toolbar")?.name ?? "plain"))));
        await act(() => browser.advance(0));
        expect(tree.toJSON()).toBe("badge");
        await act(() => browser.advance(86_400_000));
        expect(tree.toJSON()).toBe("plain");
      });`,
    );
    assert.match(await sh(project, "NO_COLOR=1 npx vitest run --globals"), /Tests +2 passed/);
  });

  it("have types under every moduleResolution", async () => {
    const code = `import { createStudy } from "webext-study";
      import { remote } from "webext-study/remote";
      import { posthog } from "webext-study/posthog";
      import { simulateBrowser } from "webext-study/testing";
      interface Click { n: number }
      export const plugins = [remote];
      const telemetry = { transport: posthog({ apiKey: "phc_1" }) };
      const { background } = simulateBrowser({ background: () => createStudy({ weightedVariations: [], telemetry }) });
      void background.sendTelemetry({ n: 1 } as Click);
      // @ts-expect-error The types are there.
      void background.endStudy("nope");`;
    for (const name of ["types.ts", "types.cts", "types.mts"]) write(name, code);
    for (const flags of [
      "--module commonjs --moduleResolution node10 --ignoreDeprecations 6.0 types.ts",
      "--module node16 types.cts types.mts",
      "--module preserve types.ts use-variation.ts",
    ])
      await sh(project, `${tool("tsc")} --noEmit --strict --lib es2022,dom ${flags}`);
  });

  it("compile with TypeScript 4.9", async () => {
    const entries = Object.keys(
      JSON.parse(readFileSync("package.json", "utf8")).typesVersions["*"],
    );
    const code = `${entries.map((entry) => `import type {} from "webext-study/${entry}";`).join("\n")}
      import { createStudies, createStudy } from "webext-study";
      import { connectStudies } from "webext-study/page";
      const weightedVariations = [{ name: "a", weight: 1 }];
      void createStudy({ weightedVariations, endings: { done: {} } }).endStudy("done");
      const research = createStudies({ studies: { one: { weightedVariations } } });
      // @ts-expect-error There is no such study.
      connectStudies<typeof research>().study("two");`;
    for (const name of ["old.ts", "old.cts", "old.mts"]) write(name, code);
    for (const flags of ["--module commonjs old.ts", "--module node16 old.cts old.mts"])
      await sh(project, `npx tsc --noEmit --strict --lib es2022,dom --types webext-study ${flags}`);
  });

  it("keep a content script small under webpack, from CommonJS", async () => {
    write("page.cjs", `require("webext-study/page").connect().expose();`);
    await sh(project, "npx webpack --entry-reset --entry ./page.cjs -o page");
    const bytes = gzipSync(read("page/main.js")).length;
    assert.ok(bytes <= 3500, `${bytes} bytes`);
  });

  inBrowsers("built", (t) => {
    const launch = (addon) => t.launch(writeAddon(t.name, addon), { endpoint: t.server.endpoint });
    const standalone = (name) => read(`node_modules/webext-study/dist/standalone/${name}`);

    it("by webpack enrol", async () => {
      mkdirSync(join(project, "src"), { recursive: true });
      write(
        "src/background.js",
        `import { createResearch } from "./research.js"; createResearch().setup();`,
      );
      copyFileSync(join(project, "research.js"), join(project, "src/research.js"));
      await sh(project, "npx webpack");
      await launch({ scripts: ["main.js"], files: { "main.js": read("dist/background.js") } });
      await t.ping("installed");
    });

    it("with no bundler expose from a content script", async () => {
      await launch({
        scripts: ["webext-study.js", "background.js"],
        files: {
          "webext-study.js": standalone("webext-study.js"),
          "webext-study-page.js": standalone("webext-study-page.js"),
          "background.js": samples["background.js"],
          "content.js": samples["content.js"],
        },
        manifest: {
          content_scripts: [
            { matches: ["http://127.0.0.1/*"], js: ["webext-study-page.js", "content.js"] },
          ],
        },
      });
      await t.ping("installed");
      const page = await t.browser.open(t.server.origin);
      await t.ping("exposed");
      await waitFor("the branch", () => page.executeScript("return document.body.dataset.toolbar"));
    });

    it("with no bundler set the global where a module imports the classic scripts", async () => {
      const names = ["webext-study.js", "webext-study-page.js"];
      const files = Object.fromEntries(names.map((name) => [name, standalone(name)]));
      await launch({
        scripts: ["webext-study.js", "background.js"],
        files: { ...files, "background.js": samples["background.js"] },
      });
      await t.ping("installed");
      const found = await t.browser.evaluate(async () => {
        const kinds = () => [
          typeof window.webextStudy.connect,
          typeof window.webextStudy.createStudy,
        ];
        const load = (src) =>
          new Promise((onload) => {
            const script = document.createElement("script");
            document.head.append(Object.assign(script, { type: "module", src, onload }));
          }).then(kinds);
        const page = "webext-study-page.js";
        return [await load(page), await load("webext-study.js"), await load(`${page}?again`)];
      });
      assert.deepEqual(found, [
        ["function", "undefined"],
        ["function", "function"],
        ["function", "function"],
      ]);
    });

    it("with no bundler run the remote plug-in in a module background", async () => {
      const background = `import { createStudy, remote } from "./webext-study.mjs";
        const publicKey = ${readFileSync("examples/search-study/src/signing.public.json")};
        const plugins = [remote({ url: "${t.server.origin}/recipe.json", publicKey })];
        createStudy({ weightedVariations: [{ name: "a", weight: 1 }], plugins }).setup();`;
      const key = t.name === "firefox" ? { scripts: ["main.js"] } : { service_worker: "main.js" };
      await launch({
        files: { "webext-study.mjs": standalone("webext-study.mjs"), "main.js": background },
        manifest: { background: { ...key, type: "module" } },
      });
      await t.visit("/recipe.json");
      await t.ping("installed");
    });
  });
});
