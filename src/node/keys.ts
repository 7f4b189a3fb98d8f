/** Makes and reads key files, and checks a signature. */
import { exportJWK, generateKeyPair, importJWK, type CryptoKey } from "jose";
import { createPublicKey, verify } from "node:crypto";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isObject } from "../core/base/json.js";
import {
  checkPublicKey,
  ENCRYPTION,
  SIGNING,
  USES,
  type KeyPurpose,
  type PublicKey,
} from "../core/base/public-keys.js";
import { readJson } from "./text.js";

const ALGORITHMS = { encryption: ENCRYPTION.alg, signing: SIGNING.alg };

/** Resolves with the paths of the public and the private key. */
export async function writeKeyPair(folder: string, purpose: KeyPurpose): Promise<[string, string]> {
  const paths = [
    join(folder, `${purpose}.public.json`),
    join(folder, `${purpose}.private.json`),
  ] as const;
  const taken = paths.find(existsSync);
  if (taken)
    throw new Error(`${taken} exists, and a lost key can't be made again: choose another --out`);
  const { publicKey, privateKey } = await generateKeyPair(ALGORITHMS[purpose], {
    crv: "P-256",
    extractable: true,
  });
  const json = async (key: CryptoKey): Promise<string> =>
    `${JSON.stringify({ ...(await exportJWK(key)), use: USES[purpose] }, null, 2)}\n`;
  mkdirSync(folder, { recursive: true });
  writeFileSync(paths[1], await json(privateKey), { flag: "wx", mode: 0o600 });
  writeFileSync(paths[0], await json(publicKey), { flag: "wx" });
  return [...paths];
}

export const readPrivateKey = async (path: string, purpose: KeyPurpose): Promise<CryptoKey> =>
  importPrivateKey(readJson(path), path, purpose);

/** Both halves from one read, since in CI the file may be a pipe. */
export async function readSigningKey(
  path: string,
): Promise<{ path: string; privateKey: CryptoKey; publicKey: PublicKey }> {
  const key = readJson(path);
  const privateKey = await importPrivateKey(key, path, "signing");
  const publicKey = checkPublicKey({ ...(key as object), d: undefined }, "signing", path);
  return { path, privateKey, publicKey };
}

export async function importPrivateKey(
  key: unknown,
  path: string,
  purpose: KeyPurpose,
): Promise<CryptoKey> {
  const wrong = new Error(
    `${path} is not a private ${purpose} key: use keygen's ${purpose}.private.json`,
  );
  if (!isObject(key) || !key.d || (key.use ?? USES[purpose]) !== USES[purpose]) throw wrong;
  return importJWK(key, ALGORITHMS[purpose]).then(
    (imported) => imported as CryptoKey,
    () => Promise.reject(wrong),
  );
}

/** It takes no real time, as `crypto.subtle` does, so the simulated browser can use it too. */
export async function isSignedBy(
  key: PublicKey,
  signature: Uint8Array,
  text: string,
): Promise<boolean> {
  try {
    const imported = createPublicKey({ key: { ...key }, format: "jwk" });
    return verify(
      "sha256",
      Buffer.from(text),
      { key: imported, dsaEncoding: "ieee-p1363" },
      signature,
    );
  } catch {
    return false;
  }
}
