import { checkPublicKey, type PublicKey } from "../../core/base/public-keys.js";
import { MAX_SIGNATURES, verifyFile } from "../../core/base/signed-file.js";
import { MAX_CONFIG_BYTES, type Config } from "../../core/flags/signed-config.js";
import { isSignedBy, readPrivateKey } from "../keys.js";
import { printable } from "../printable.js";
import { readJson } from "../text.js";
import { changesBetween } from "./changes.js";
import { checkConfig, checkDefaults, remarksOn } from "./check-config.js";
import { checkSize, readEarlier, readSource } from "./files.js";
import { outlookOf } from "./outlook.js";
import { sequenceAfter, signPayload, type Signed, type SignOptions } from "./signature.js";

/** Throws for a mistake, with its path and its mend. */
export function readConfig(path: string, defaultsPath?: string): Config {
  const source = readSource(path, { allowRepeatedKeys: false });
  // The signed file is larger still, so there is no need to check the rules of this one.
  checkSize(
    Buffer.from(JSON.stringify(source)).toString("base64url"),
    path,
    "config",
    MAX_CONFIG_BYTES,
  );
  const defaults = defaultsPath ? checkDefaults(readSource(defaultsPath), defaultsPath) : undefined;
  return checkConfig(source, defaults);
}

const publicHalfOf = (path: string): PublicKey =>
  checkPublicKey({ ...(readJson(path) as object), d: undefined }, "signing", path);

async function leavesOutKey(earlier: string, keys: PublicKey[]): Promise<boolean> {
  const { signatures = [earlier] } = JSON.parse(earlier) as { signatures?: unknown[] };
  const verified = await verifyFile(earlier, keys, { isSignedBy }).catch(() => undefined);
  return (verified?.signers.length ?? 0) < signatures.length;
}

export async function signConfig(path: string, options: SignOptions): Promise<Signed> {
  const { out } = options;
  const paths = [...new Set(options.key)];
  if (paths.length > MAX_SIGNATURES) throw new Error(`a config takes up to ${MAX_SIGNATURES} keys`);
  const config = readConfig(path, options.defaults);
  const earlier = readEarlier<Config & { sequence: number }>(out, "config");
  const { harms, remarks } = outlookOf(earlier?.payload ?? {}, config, Date.now());
  if (harms.length && !options.force) {
    const list = harms.map((harm) => `- ${printable(harm)}`).join("\n");
    throw new Error(`${path} is not signed:\n${list}\nIf that is what you want, add --force.`);
  }
  const sequence = sequenceAfter(earlier?.payload.sequence);
  const keys = await Promise.all(paths.map((each) => readPrivateKey(each, "signing")));
  const file = await signPayload({ sequence, ...config }, keys);
  checkSize(file, path, "config", MAX_CONFIG_BYTES);

  const warnings = [...harms, ...remarks, ...remarksOn(config)];
  if (earlier && (await leavesOutKey(earlier.file, paths.map(publicHalfOf))))
    warnings.push(
      `a key that signed ${out} is left out: versions that have only that key will ignore this config`,
    );
  const changes = [...changesBetween(earlier?.payload ?? {}, config)];
  return {
    file,
    title: `config ${sequence}`,
    changes: changes.length ? changes : ["Nothing changes."],
    warnings,
  };
}
