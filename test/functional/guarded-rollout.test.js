// A real browser in a guarded rollout, with the real collector and the monitor.
import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { inBrowsers } from "../support/browsers.js";
import { start, stopAll, storedIn } from "../support/collectors.js";
import { overFlags } from "../support/config-studies.js";
import { closeHosts } from "../support/hosts.js";
import { labelOf } from "../support/labels.js";
import { harmfulStudy } from "../support/live-studies.js";
import { monitorDesk } from "../support/monitor-desk.js";
import { hasRelease, releasedLibrary } from "../support/releases.js";

const RELEASE = "0959418";

/** Tells the test's server of each change, so that nothing need wake the background to ask. */
function background({ lib, actions, data: { remote, telemetry, reportTo } }) {
  const flags = lib.createFlags({ defaults: { sync: false }, remote });
  const research = lib.createStudies({ flags, telemetry, studies: {} });
  flags.subscribe(({ sync }) => fetch(`${reportTo}/${sync ? "on" : "off"}`));
  research.setup();
  Object.assign(actions, flags, { track: research.track });
}

for (const release of [undefined, RELEASE]) {
  inBrowsers(`a rollback in ${release ? `the release ${release}'s` : "today's"} add-on`, (t) => {
    afterEach(() => Promise.all([stopAll(), closeHosts()]));

    it("switches the change off at the next poll, and is seen to be off", async function () {
      if (release && !hasRelease(release)) this.skip();
      const desk = await monitorDesk("sync");
      await desk.sign({ studies: { sync: overFlags({ sync: true }) } });
      const collector = await start(
        "--data",
        desk.data,
        "--config",
        desk.config,
        "--metrics-port",
        "0",
      );
      const entries = ["src/addon/flags.ts", "src/addon/index.ts"];
      await t.launch({
        background,
        data: {
          remote: {
            url: `${collector.origin}/config.json`,
            publicKeys: [desk.signer.keys.a],
            pollMinutes: 0.05,
          },
          telemetry: { endpoint: `${collector.origin}/v1/pings`, removeTestingFlag: true },
          reportTo: t.server.origin,
        },
        files: release && { "lib.js": releasedLibrary(release, ...entries) },
      });
      const hasSent = (label) =>
        waitFor(`"${label}"`, () => storedIn(desk.data).some((ping) => labelOf(ping) === label));
      await hasSent("installed");
      assert.equal(await t.act("expose", "sync"), true);
      await t.act("track", "crash");
      await hasSent("data");
      await desk.run();
      assert.deepEqual([desk.revoked(), desk.study("sync").enrolled], [[], 1]);

      assert.equal(
        (await collector.post(harmfulStudy("sync", { people: 100, age: 0.1 }))).status,
        204,
      );
      await desk.run();
      await waitFor("the old value", () => t.visits().at(-1) === "/off");
      await hasSent("revoked");
      // Asking for the reach has the collector store its counts.
      await waitFor("a poll with the rollback", async () =>
        /config_reach (0\.|1)/.test(await collector.metrics()),
      );
      await desk.run();
      assert.deepEqual(
        [await t.act("get", "sync"), desk.study("sync").rolledBack, desk.status().config.reach > 0],
        [false, true, true],
      );
      assert.deepEqual(
        t.reports("log").filter(({ text }) => /config\./.test(text)),
        [],
      );
    });
  });
}
