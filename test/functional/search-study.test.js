import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Key } from "selenium-webdriver";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { recipeHost } from "../support/recipes.js";

/** The built example, with its recipe's URL and key changed for the test host's. */
function exampleFor(t, host) {
  const folder = newFolder();
  cpSync(`examples/search-study/dist/${t.name}`, folder, { recursive: true });
  const { x, y } = JSON.parse(readFileSync("examples/search-study/src/signing.public.json"));
  const script = readFileSync(join(folder, "background.js"), "utf8");
  writeFileSync(
    join(folder, "background.js"),
    script
      .replace(x, host.publicKey.x)
      .replace(y, host.publicKey.y)
      .replace("https://example.org/search-study/recipe.json", host.url),
  );
  return folder;
}

function withExample(t) {
  const example = {
    press: (...keys) =>
      t.browser.driver
        .actions()
        .sendKeys(...keys)
        .perform(),
    status: (pattern) =>
      waitFor(`${pattern} on the page`, async () =>
        pattern.test(await t.browser.driver.findElement({ css: "#status" }).getText()),
      ),
    async open(options) {
      const firefoxPrefs = {
        "extensions.webextOptionalPermissionPrompts": false,
        "ui.systemUsesDarkTheme": 1,
      };
      await t.launch(exampleFor(t, example.host), {
        endpoint: t.server.endpoint,
        firefoxPrefs,
        ...options,
      });
      // The page that the add-on opens for itself would take the focus.
      await waitFor("its own consent page", () =>
        t.browser.evaluate(() =>
          browser.extension.getViews().some((view) => /consent/.test(view.location.href)),
        ),
      );
      await t.browser.open("consent.html");
      await example.status(/not joined/);
    },
  };
  beforeEach(async () => (example.host = await recipeHost("search-study")));
  afterEach(() => example.host.close());
  return example;
}

inBrowsers("the search-study example's consent page", (t) => {
  const example = withExample(t);

  it("lets the user join and withdraw by keyboard, in dark mode", async () => {
    await example.host.publish({ sequence: 1, weights: { reorder: 1 } });
    await example.open();
    const { driver } = t.browser;
    await driver.sendDevToolsCommand?.("Emulation.setEmulatedMedia", {
      features: [{ name: "prefers-color-scheme", value: "dark" }],
    });
    assert.match(
      await driver.executeScript("return getComputedStyle(document.body).color"),
      /rgb\(25\d, 25\d, 25\d\)/,
    );
    assert.deepEqual([t.server.requests, example.host.requests], [[], []]);
    await example.press(Key.TAB, Key.ENTER);
    await example.status(/taking part\. Thank/);
    assert.equal((await t.ping("installed")).payload.branch, "reorder");
    await example.press(Key.TAB, Key.ENTER);
    await example.status(/will be erased/);
    await t.ping("deletion-request");
  });
});

inFirefox("the search-study example's address bar keyword", (t) => {
  const example = withExample(t);
  async function type(text, ...keys) {
    // A tab switch finishes asynchronously, and then takes the focus from the address bar.
    await waitFor("the tab switch", () => t.browser.inChrome(() => !window.gBrowser._switcher));
    await t.browser.inChrome(
      (text, keys) => {
        const input = Components.classes["@mozilla.org/text-input-processor;1"].createInstance(
          Components.interfaces.nsITextInputProcessor,
        );
        if (text) window.gURLBar.select();
        input.beginInputTransactionForTests(window);
        for (const key of [...text, ...keys]) {
          const event = new KeyboardEvent("", { key });
          input.keydown(event);
          input.keyup(event);
        }
      },
      text,
      keys,
    );
  }
  const rows = (count, pattern) =>
    waitFor(`${count} suggestions`, async () => {
      const titles = await t.browser.inChrome(() =>
        [...document.querySelectorAll(".urlbarView-row .urlbarView-title")].map(
          (title) => title.textContent,
        ),
      );
      return titles.length === count && pattern.test(titles.at(-1)) && titles;
    });
  const pings = () => t.server.pings.flatMap(({ payload }) => payload.data.attributes ?? []);
  async function ping(nth) {
    const { elapsed, ...rest } = await waitFor(`interaction ${nth}`, () => pings()[nth - 1]);
    assert.match(elapsed, /^\d+$/);
    return rest;
  }
  const opened = (url) => waitFor(url, async () => (await t.browser.tabUrls()).includes(url));

  it("shows the branch's suggestions, and reports each interaction without the typed text", async () => {
    await example.open({ variation: "new-default" });
    await example.press(Key.TAB, Key.ENTER);
    await example.status(/taking part\. Thank/);
    await t.browser.evaluate(() =>
      browser.bookmarks.create({ title: "zebra <b>&</b> facts", url: "https://zebra.example/" }),
    );

    await type("ss zebra <b>&");
    assert.deepEqual((await rows(4, /facts/)).slice(1), [
      "Search Maps for zebra <b>&",
      "Search Web for zebra <b>&",
      "zebra <b>&</b> facts",
    ]);
    await type("", "ArrowDown", "ArrowDown", "ArrowDown", "Enter");
    assert.deepEqual(await ping(1), {
      event: "engagement",
      numChars: "10",
      numWords: "2",
      selType: "bookmark",
      selIndex: "3",
      provider: "bookmarks",
    });
    await opened("https://zebra.example/");

    await type("ss a&b");
    await rows(3, /a&b$/);
    await type("", "Enter");
    assert.deepEqual(await ping(2), {
      event: "engagement",
      numChars: "3",
      numWords: "1",
      selType: "search",
      selIndex: "0",
      provider: "engines",
    });
    await opened("https://encyclopedia.example/?search=a%26b");

    await type("ss zebra herd");
    await rows(3, /herd$/);
    await type("", "Escape", "Escape");
    await t.browser.inChrome(() => window.gBrowser.selectedBrowser.focus());
    assert.deepEqual(await ping(3), { event: "abandonment", numChars: "10", numWords: "2" });

    await (
      await t.browser.open("consent.html")
    ).wait(() =>
      t.browser.driver.findElements({ css: "[name=Maps]" }).then(({ length }) => length),
    );
    await t.browser.driver.findElement({ css: "[name=Encyclopedia]" }).click();
    await type("ss x");
    await rows(2, /Web for x$/);
    await type("", "Enter");
    await opened("https://maps.example/?q=x");

    await type("ss ?", "Enter");
    assert.equal((await ping(5)).provider, "tip");
    assert.equal(pings().length, 5);
    assert.doesNotMatch(JSON.stringify(t.server.requests), /zebra|herd/);
  });
});
