// The manual's step for a team's own selenium suite.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import firefox from "selenium-webdriver/firefox.js";
import { availableBrowsers, startPingServer, waitFor } from "webext-study/testing";
import { requireProgram } from "../../build/node/testing/executables.js";
import { OFFLINE } from "../../build/node/testing/firefox-engine.js";
import { fromCondaForge, hasMicromamba } from "../../scripts/conda.mjs";
import { buildAddon, newFolder } from "../support/addons.js";
import { skipIf, whyNot } from "../support/editions.js";
import { blocksOf } from "../support/manual.js";
import { findProgram } from "../support/servers.js";

describe("a suite with geckodriver", () => {
  it("gives Firefox's grant as the manual shows, and the study enrols", async function () {
    const geckodriver =
      findProgram("geckodriver") ?? (hasMicromamba() && fromCondaForge("geckodriver"));
    if (!geckodriver || !availableBrowsers().includes("firefox")) {
      this.test.title += " (skipped: it needs Firefox, and geckodriver or micromamba)";
      this.skip();
    }
    skipIf(this.test, whyNot("own consent"));
    const path = join(newFolder(), "sample.mjs");
    const [sample] = blocksOf("docs/qa.md", "js", "With geckodriver");
    writeFileSync(path, sample.replace('"selenium-', `"${resolve("node_modules")}/selenium-`));
    const { serviceFor, grantDataCollection } = await import(path);

    const server = await startPingServer();
    const addon = buildAddon("firefox", {
      data: {
        weightedVariations: [{ name: "a", weight: 1 }],
        telemetry: { endpoint: server.endpoint },
      },
      gecko: {
        data_collection_permissions: { required: ["none"], optional: ["technicalAndInteraction"] },
      },
      background: async ({ lib, data }) => {
        const { status } = await lib.createStudy(data).setup();
        await fetch(new URL(`/${status}`, data.telemetry.endpoint));
      },
    });
    const options = new firefox.Options()
      .setBinary(requireProgram("firefox"))
      .addArguments("--headless");
    for (const pref of Object.entries(OFFLINE)) options.setPreference(...pref);
    const driver = firefox.Driver.createSession(options, serviceFor(geckodriver).build());
    try {
      const id = await driver.installAddon(addon, true);
      assert.equal((await waitFor("the setup", () => server.requests[0])).url, "/pending");
      await grantDataCollection(driver, id);
      await waitFor("the enrolment", () => server.pings.length === 2);
    } finally {
      await driver.quit();
      await server.close();
    }
  });
});
