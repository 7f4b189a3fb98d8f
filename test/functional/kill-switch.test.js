// A kill switch in real browsers, from a host that is down, wrong, or misleads the HTTP cache.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { waitFor } from "webext-study/testing";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { DEFAULTS, KEY, KILL, signedBy } from "../support/flags.js";
import { closeHosts, GOOD_HEADERS, hostThat, hostWith, redirectTo } from "../support/hosts.js";
import { freePort } from "../support/servers.js";
import { DAY, MINUTE, SECOND } from "../support/simulated.js";

const CORS = { "access-control-allow-origin": "*" };
const ON = await signedBy([KEY], 1, { flags: { toolbar: [{ value: true, force: true }] } });
const OFF = await signedBy([KEY], 2, KILL);

/** Tells the test's server of each change, so that nothing need wake the background to ask. */
function background({ lib, actions, data: { setup, reportTo } }) {
  const now = Date.now;
  let ahead = 0;
  Date.now = () => now() + ahead;
  const flags = lib.createFlags(setup);
  flags.subscribe(({ toolbar }) => fetch(`${reportTo}/${toolbar ? "on" : "off"}`));
  // It lasts until the background stops.
  Object.assign(actions, flags, { moveClock: (ms) => void (ahead += ms) });
}

function launch(t, url, options) {
  const setup = { defaults: DEFAULTS, remote: { url, publicKeys: [KEY.publicKey] } };
  return t.launch({ background, data: { setup, reportTo: t.server.origin } }, options);
}

const switchedOff = (t, ms) => waitFor("the kill switch", () => t.visits().includes("/off"), ms);
const holds = (t, sequence) =>
  waitFor(`config ${sequence}`, async () => (await t.act("status")).sequence === sequence);

inBrowsers("a kill switch", (t) => {
  afterEach(closeHosts);

  it("arrives by the alarm about a minute after the host was down, with the background stopped", async function () {
    this.timeout(3 * MINUTE);
    const port = await freePort();
    await launch(t, `http://127.0.0.1:${port}/config.json`);
    await t.logged(/no connection/);
    const failedBy = Date.now();
    await t.browser.stopBackground();
    const times = [];
    const host = createServer((_, response) => {
      times.push(Date.now() - failedBy);
      response.writeHead(200, CORS).end(OFF);
    });
    await once(host.listen(port, "127.0.0.1"), "listening");
    await switchedOff(t, 2 * MINUTE).finally(() => host.close().closeAllConnections());
    assert.ok(times.length === 1 && times[0] > 30 * SECOND, `${times}`);
  });

  it("is asked for again when Retry-After says", async () => {
    const headers = {
      ...CORS,
      "access-control-expose-headers": "retry-after",
      "retry-after": "600",
    };
    await launch(t, await hostWith("", headers, 503));
    await t.logged(/HTTP 503/);
    await waitFor("an alarm in about ten minutes", async () => {
      const [alarm] = await t.browser.evaluate(() => browser.alarms.getAll());
      const minutes = (alarm?.scheduledTime - Date.now()) / MINUTE;
      return minutes > 9 && minutes < 13;
    });
  });

  it("arrives when the browser restarts, unless the host has just answered", async () => {
    let [file, requests] = [ON, 0];
    const url = await hostThat((response) => response.writeHead(200, CORS).end((requests++, file)));
    await launch(t, url, {});
    await holds(t, 1);
    await t.browser.restart();
    // A refresh waits for any poll that the start has begun.
    await t.act("refresh");
    assert.equal(requests, 2);

    // The last good answer is now six minutes old, and the next usual poll far off.
    await t.act("moveClock", -6 * MINUTE);
    await t.act("refresh");
    await t.browser.quit();
    file = OFF;
    await t.browser.start();
    await switchedOff(t);
  });

  for (const [which, pageHeaders] of Object.entries({ with: CORS, without: {} })) {
    it(`arrives at the next poll after a maintenance page ${which} CORS, from a host that validates by date`, async () => {
      const [fileDate, pageDate] = [new Date(Date.now() - DAY), new Date()];
      let file = ON;
      const url = await hostThat((response, { headers }) => {
        if (!file)
          response
            .writeHead(200, { ...pageHeaders, "last-modified": pageDate.toUTCString() })
            .end("<h1>Back soon</h1>");
        else if (file === OFF && Date.parse(headers["if-modified-since"]) > fileDate)
          response.writeHead(304, CORS).end();
        else
          response.writeHead(200, { ...CORS, "last-modified": fileDate.toUTCString() }).end(file);
      });
      await launch(t, url);
      await holds(t, 1);
      file = null;
      assert.match(
        (await t.act("refresh")).error,
        /is not a file from|Access-Control-Allow-Origin/,
      );
      file = OFF;
      assert.deepEqual(await t.act("refresh"), { changed: true, error: null });
    });
  }

  it("arrives after a day from a host that gives an edited file its old ETag", async () => {
    let file = ON;
    const statuses = [];
    const url = await hostThat((response, { headers }) => {
      statuses.push(headers["if-none-match"] === GOOD_HEADERS.etag ? 304 : 200);
      response.writeHead(statuses.at(-1), GOOD_HEADERS).end(file);
    });
    await launch(t, url);
    await holds(t, 1);
    file = OFF;
    assert.deepEqual(await t.act("refresh"), { changed: false, error: null });
    await t.act("moveClock", DAY);
    await t.act("refresh");
    assert.deepEqual(
      [await t.act("get", "toolbar"), statuses.slice(0, 3)],
      [false, [200, 304, 200]],
    );
  });

  it("that a redirect sends to a host with no CORS header has the causes named in status()", async () => {
    await launch(t, await redirectTo(await hostWith(OFF, {})));
    const error = await waitFor("the failure", async () => (await t.act("status")).error);
    assert.match(error, /a redirect or other answer without Access-Control-Allow-Origin/);
  });
});

inFirefox("a failed poll", (t) => {
  afterEach(closeHosts);

  it("is tried again at once when Firefox comes back online", async () => {
    let status = 503;
    await launch(t, await hostThat((response) => response.writeHead(status, CORS).end(OFF)));
    await t.logged(/HTTP 503/);
    // Failures put the next retry out of this test's reach.
    for (let failure = 0; failure < 5; failure++) await t.act("refresh");
    await t.browser.inChrome(() => void (Services.io.offline = true));
    status = 200;
    await t.browser.inChrome(() => void (Services.io.offline = false));
    await switchedOff(t);
  });
});
