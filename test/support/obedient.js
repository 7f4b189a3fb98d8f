// An add-on whose content script does what the test asks of it.
import { waitFor } from "webext-study/testing";

/** Runs the function that a page names in an event, and puts the outcome in the page's title. */
function obedient(lib) {
  const study = lib.connect();
  const calls = {
    ...study,
    expire: () => study.endStudy("expired"),
    watch: () => void study.subscribe(({ status }) => (document.body.textContent = status)),
  };
  addEventListener("ask", async ({ detail }) => {
    const outcome = await calls[detail]("x")?.catch((error) => `${error.name} ${error.code}`);
    document.title = JSON.stringify([outcome?.name ?? outcome]);
  });
  document.title = "loaded";
}
export const OBEDIENT = {
  files: { "content.js": `(${obedient})(lib)` },
  manifest: {
    content_scripts: [{ matches: ["http://127.0.0.1/*"], js: ["lib.js", "content.js"] }],
  },
};

export async function openSite(t) {
  const page = await t.browser.open(t.server.origin);
  await waitFor("the content script", async () => (await page.getTitle()) === "loaded");
  return async (call) => {
    await page.executeScript(
      "document.title = ''; dispatchEvent(new CustomEvent('ask', { detail: arguments[0] }))",
      call,
    );
    return JSON.parse(await waitFor("the outcome", () => page.getTitle()))[0];
  };
}

/** Waits until the page that is being driven shows this status. */
export const says = ({ browser }, status, timeout) =>
  waitFor(
    `the page to say "${status}"`,
    () => browser.driver.executeScript(`return document.body.textContent === "${status}"`),
    timeout,
  );
