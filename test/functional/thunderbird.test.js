import assert from "node:assert/strict";
import { startPingServer, waitFor } from "webext-study/testing";
import { readAddon } from "../../build/node/addon-files.js";
import { buildAddon, newFolder } from "../support/addons.js";
import { labelOf } from "../support/labels.js";
import { recipeHost } from "../support/recipes.js";
import { findThunderbird, startThunderbird } from "../support/thunderbird.js";

/**
 * Calls setConsent with the build's `answer`, if any, and reports the study's status to the server.
 */
async function background({ lib, data: { setup, origin, answer } }) {
  const study = lib.createStudy(setup);
  await study.setup();
  if (answer !== undefined) await study.setConsent(answer);
  await study.flush();
  const [{ status }, { waitingFor }] = [
    await study.getStudyInfo(),
    await study.getDataPermissions(),
  ];
  await fetch(`${origin}/stands?${answer},${status},${waitingFor}`);
}

(findThunderbird() ? describe : describe.skip)("in Thunderbird", () => {
  let server, engine;
  beforeEach(async () => (server = await startPingServer()));
  afterEach(() => Promise.all([engine?.stop("kill"), server.close()]));

  function build({ setup, answer, ...more }) {
    const { endpoint, origin } = server;
    const common = { weightedVariations: [{ name: "a", weight: 1 }], telemetry: { endpoint } };
    const data = { setup: { ...common, ...setup }, origin, answer };
    return buildAddon("firefox", { background, data, ...more });
  }
  const labels = () => server.pings.toSorted((a, b) => a.seq - b.seq).map(labelOf);
  const visit = async (start) =>
    (await waitFor(start, () => server.requests.find(({ url }) => url.startsWith(start)))).url;

  it("a study runs from enrolment to its survey and the uninstall", async () => {
    const setup = {
      expire: { days: 3 / 86_400 },
      endings: { expired: { baseUrls: [`${server.origin}/survey`] } },
      afterEnding: { openUrls: true, uninstall: true },
    };
    engine = await startThunderbird(build({ setup }), newFolder());
    assert.match(await visit("/survey"), /&fxVersion=\d+\.\d/);
    await waitFor("the uninstall", async () => !(await engine.installedVersion()));
    assert.deepEqual(labels(), ["enter", "installed", "expired", "exit"]);
  });

  it("a flag's rule for the browser thunderbird matches, and one for firefox doesn't", async () => {
    const host = await recipeHost();
    try {
      const rules = ["firefox", "thunderbird"].map((value) => ({
        value,
        when: { browser: [value] },
      }));
      await host.publish({ study: undefined, sequence: 1, flags: { name: rules } });
      const flagged = ({ lib, data: { origin, remote } }) =>
        lib
          .createFlags({ defaults: { name: "" }, remote })
          .subscribe(({ name }) => name && fetch(`${origin}/name?${name}`));
      const data = {
        origin: server.origin,
        remote: { url: host.url, publicKeys: [host.publicKey] },
      };
      engine = await startThunderbird(
        buildAddon("firefox", { background: flagged, data }),
        newFolder(),
      );
      assert.equal(await visit("/name"), "/name?thunderbird");
    } finally {
      await host.close();
    }
  });

  it("a study that needs a data category waits for setConsent, since Thunderbird has no prompt", async () => {
    const optional = ["technicalAndInteraction"];
    const gecko = { data_collection_permissions: { required: ["none"], optional } };
    const answering = (answer, version) => readAddon(build({ gecko, answer, version }));
    engine = await startThunderbird(build({ gecko }), newFolder());
    assert.equal(await visit("/stands?undefined"), "/stands?undefined,pending,setConsent");
    assert.deepEqual(labels(), []);
    await engine.update(answering(true, "2.0"));
    assert.equal(await visit("/stands?true"), "/stands?true,running,null");
    await engine.update(answering(false, "3.0"));
    assert.equal(await visit("/stands?false"), "/stands?false,ended,null");
    assert.deepEqual(labels(), ["enter", "installed", "deletion-request"]);
  });
});
