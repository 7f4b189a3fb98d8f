// Operates a page's <study-consent> by mouse and keyboard, as a participant does.
import assert from "node:assert/strict";
import { Key } from "selenium-webdriver";
import { waitFor } from "webext-study/testing";
import { whyNot } from "./editions.js";

const ROOT = "document.querySelector('study-consent')?.shadowRoot";

export function consentScreen(t) {
  const inPage = (script, ...args) => t.browser.driver.executeScript(script, ...args);
  const textOf = (css) => inPage(`return ${ROOT}?.querySelector(arguments[0])?.innerText`, css);
  const focused = () =>
    inPage(`const at = ${ROOT}.activeElement; return at?.name ?? at?.localName`);
  const keys = (...all) =>
    t.browser.driver
      .actions()
      .sendKeys(...all)
      .perform();

  async function find(css) {
    await waitFor(css, () => inPage(`return !!${ROOT}?.querySelector(arguments[0])`, css));
    const root = await t.browser.driver.findElement({ css: "study-consent" }).getShadowRoot();
    return root.findElement({ css });
  }
  const click = async (name) => (await find(name === "summary" ? name : `[name=${name}]`)).click();

  /** Tabs to the named control and presses `key`, without using the mouse. */
  async function press(name, key = Key.ENTER) {
    if (name !== "summary") await find(`[name=${name}]`);
    for (let tabs = 0; (await focused()) !== name; tabs++) {
      assert.ok(tabs < 5, `Tab doesn't reach ${name}`);
      await keys(Key.TAB);
    }
    await keys(key);
  }

  /** Waits for Firefox's own prompt, and answers it. Resolves with its text. */
  async function answerPrompt(isAccepted) {
    return waitFor("Firefox's prompt", () =>
      t.browser.inChrome((isAccepted) => {
        const { panel } = window.PopupNotifications;
        const prompt = panel.querySelector("#addon-webext-permissions-notification");
        if (panel.state !== "open" || !prompt) return "";
        const text = prompt.textContent;
        (isAccepted ? prompt.button : prompt.secondaryButton).click();
        return text;
      }, isAccepted),
    );
  }

  return {
    inPage,
    textOf,
    focused,
    find,
    click,
    press,
    answerPrompt,
    buttons: () => inPage(`return [...${ROOT}.querySelectorAll("button")].map(({ name }) => name)`),
    shows: (pattern, css = ".panel") =>
      waitFor(`${pattern} in ${css}`, async () => pattern.test((await textOf(css)) ?? "")),
    /** Says yes on the screen, and accepts Firefox's permission prompt where there is one. */
    async agree(how = click, button = "yes") {
      await how(button);
      if (t.name === "firefox" && !whyNot("own consent")) await answerPrompt(true);
    },
  };
}
