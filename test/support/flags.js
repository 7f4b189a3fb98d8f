// Flags in the simulated browser, and keys and files as `keygen` and `sign` make them.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createFlags } from "webext-study/flags";
import { signPayload } from "../../build/node/signing/signature.js";
import { newFolder } from "./addons.js";
import { cli } from "./cli.js";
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

/** Starts flags in a simulated browser, and returns that browser with a `flags` property. */
export async function simulateFlags(config, setup, options) {
  const sim = await simulateAddon(flagsScript(setup), { config, ...options });
  return Object.defineProperty(sim, "flags", { get: () => sim.background });
}

let keyFolders;

/** A folder in which configs are signed by the real commands, with the keys `a` and `b`. */
export async function signingDesk() {
  const keygen = (out) => cli("keygen", "--for", "signing", "--out", out).then(() => out);
  keyFolders ??= { a: await keygen(newFolder()), b: await keygen(newFolder()) };
  const folder = newFolder();
  const keyFile = (name, half) => join(keyFolders[name], `signing.${half}.json`);
  const publicKey = (name) => JSON.parse(readFileSync(keyFile(name, "public"), "utf8"));
  const desk = {
    folder,
    source: join(folder, "config.json"),
    out: join(folder, "signed.json"),
    keys: { a: publicKey("a"), b: publicKey("b") },
    privateKey: (name) => keyFile(name, "private"),
    publicKey: (name) => keyFile(name, "public"),
    file: () => readFileSync(desk.out, "utf8"),
    attempt(config, { keys = ["a"], more = [] } = {}) {
      const isText = typeof config === "string" || Buffer.isBuffer(config);
      writeFileSync(desk.source, isText ? config : JSON.stringify(config));
      const keyOptions = keys.flatMap((name) => ["--key", desk.privateKey(name)]);
      return cli("sign", desk.source, ...keyOptions, "--out", desk.out, ...more);
    },
    async sign(config, options) {
      const result = await desk.attempt(config, options);
      assert.equal(result.code, 0, result.stderr);
      return result;
    },
  };
  return desk;
}
