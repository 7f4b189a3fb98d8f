// Real Thunderbird, driven as Firefox is. It has no tab in which to run a test's code.
import { readAddon } from "../../build/node/addon-files.js";
import { firefoxEngine } from "../../build/node/testing/firefox-engine.js";
import { findProgram } from "./servers.js";

export const findThunderbird = () => process.env.THUNDERBIRD_BIN ?? findProgram("thunderbird");

/** Installs the add-on in a new profile, and resolves with the running engine. */
export async function startThunderbird(path, folder) {
  const options = {
    profile: folder,
    scratch: folder,
    headless: true,
    firefoxPrefs: {},
    firstGrants: [],
  };
  const engine = await firefoxEngine(readAddon(path), options, findThunderbird());
  await engine.start().catch(async (error) => {
    await engine.stop("kill");
    throw error;
  });
  return engine;
}
