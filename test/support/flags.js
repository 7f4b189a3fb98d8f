// Flags in the simulated browser, and keys and files as `keygen` and `sign` make them.
import { generateKeyPairSync } from "node:crypto";
import { createFlags } from "webext-study/flags";
import { signPayload } from "../../build/node/signing/signature.js";
import { simulateAddon } from "./simulated.js";

export const DEFAULTS = { toolbar: true, maxTabs: 20, sites: [], theme: "light" };
export const KILL = { flags: { toolbar: [{ value: false, force: true }] } };

export function newKey() {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  return { publicKey: publicKey.export({ format: "jwk" }), privateKey };
}

export const KEY = newKey();

export const signedBy = (keys, sequence, config) =>
  signPayload(
    { sequence, ...config },
    keys.map(({ privateKey }) => privateKey),
  );

export const remoteWith = (keys, more) => ({
  url: "https://example.invalid/config.json",
  publicKeys: keys.map(({ publicKey }) => publicKey),
  ...more,
});

export const flagsScript = (more) => () =>
  createFlags({ defaults: DEFAULTS, remote: remoteWith([KEY]), ...more });

/** Starts flags on a simulated browser that also has `flags`. */
export async function simulateFlags(config, setup, options) {
  const sim = await simulateAddon(flagsScript(setup), { config, ...options });
  return Object.defineProperty(sim, "flags", { get: () => sim.background });
}
