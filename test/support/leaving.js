// An add-on whose pages call the library just as they navigate away or close.
import { waitFor } from "webext-study/testing";

function contentScript(lib) {
  const study = lib.connect();
  const link = Object.assign(document.createElement("a"), { href: "/next", textContent: "Next" });
  link.addEventListener("click", () => void study.track("click", { n: +location.search.slice(1) }));
  document.body.append(link);
}

function closingPage(lib) {
  const [action, n] = location.search.slice(1).split("=");
  const study = lib.connect();
  void (action === "track" ? study.track("close", { n: +n }) : study.setConsent(false));
  window.close();
}

export const LEAVING_ADDON = {
  files: {
    "content.js": `(${contentScript})(lib)`,
    "closing.html": `<script src="lib.js"></script><script src="closing.js"></script>`,
    "closing.js": `(${closingPage})(lib)`,
  },
  manifest: {
    content_scripts: [{ matches: ["http://127.0.0.1/link*"], js: ["lib.js", "content.js"] }],
  },
};

export async function clickLink({ browser, server }, n, { stopped }) {
  const url = `${server.origin}/link?${n}`;
  const { driver } = browser;
  if ((await driver.getCurrentUrl()).endsWith("/next")) await driver.get(url);
  else await browser.open(url);
  const [link] = await waitFor("the link", async () => {
    const links = await driver.findElements({ css: "a" });
    return links.length && links;
  });
  if (stopped) await browser.stopBackground();
  await link.click();
  await waitFor("the next page", async () => (await driver.getCurrentUrl()).endsWith("/next"));
}

export async function closeWindow({ browser }, query, { stopped }) {
  if (stopped) await browser.stopBackground();
  await browser.evaluate(async (search) => {
    const { windows, runtime } = globalThis.browser ?? globalThis.chrome;
    const closed = new Promise((resolve) => windows.onRemoved.addListener(resolve));
    const url = runtime.getURL(`closing.html?${search}`);
    // Firefox may close it before it has answered.
    windows.create({ url, type: "popup" }).catch(() => {});
    await closed;
  }, query);
}

export const numbersSent = ({ server }) =>
  server.pings.flatMap(({ payload }) => payload.data.properties?.n ?? []).sort((a, b) => a - b);

/** Waits for ping `n`. Stopping the background again any sooner would kill it during the call. */
export const arrival = (rig, n, timeout) =>
  waitFor(`ping ${n}`, () => numbersSent(rig).includes(n), timeout);
