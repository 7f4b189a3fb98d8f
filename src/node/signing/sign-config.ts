import { exportJWK, generateKeyPair, type CryptoKey } from "jose";
import type { PublicKey } from "../../core/base/public-keys.js";
import { MAX_SIGNATURES } from "../../core/base/signed-file.js";
import { MAX_CONFIG_BYTES, type Config } from "../../core/flags/signed-config.js";
import { readSigningKey } from "../keys.js";
import { bulleted, printable } from "../printable.js";
import { rollbacksToCarry } from "./carry-forward.js";
import { changesBetween } from "./changes.js";
import { checkConfig } from "./check-config.js";
import { checkSize, readSource } from "./files.js";
import { addsKillSwitch } from "./kill-switches.js";
import { NOT_COMPARED, readPrevious } from "./previous.js";
import { editedPart, readRelease, unreadParts } from "./releases.js";
import { review } from "./review.js";
import { signPayload, type Signed, type SignOptions } from "./signature.js";
import { signStandby, withRevoked } from "./standby.js";
import { hostWarnings, keyWarnings, nextSequence } from "./succession.js";
import { understoodPart } from "./understood.js";

/** Throws for a mistake, with its path and its mend. */
export function readConfig(path: string, published?: Config): Config {
  const source = readSource(path, { allowRepeatedKeys: false });
  // The signed file is larger still, so there is no need to check the rules of this one.
  checkSize(
    Buffer.from(JSON.stringify(source)).toString("base64url"),
    path,
    "config",
    MAX_CONFIG_BYTES,
  );
  return checkConfig(source, published);
}

function refuse(path: string, reasons: string[], advice: string): never {
  throw new Error(`${path} is not signed:\n${bulleted(reasons)}\n${advice}`);
}

/** A dry run signs with this, to learn the size. */
async function throwAwayKey(): Promise<{ privateKey: CryptoKey; publicKey: PublicKey }> {
  const { privateKey, publicKey } = await generateKeyPair("ES256");
  return { privateKey, publicKey: (await exportJWK(publicKey)) as PublicKey };
}

export async function signConfig(path: string, options: SignOptions): Promise<Signed> {
  const paths = options.dryRun ? [] : [...new Set(options.key)];
  if (paths.length > MAX_SIGNATURES) throw new Error(`a config takes up to ${MAX_SIGNATURES} keys`);
  const releases = (options.defaults ?? []).map(readRelease);
  const [previous, replaced] = await readPrevious<Config>(options, "config");
  const before = understoodPart(previous?.payload ?? {});
  const written = readConfig(path, before);
  const keys = await Promise.all(paths.map(readSigningKey));
  const earlier = [previous ?? [], replaced ?? []].flat();
  const { rolledBack, warnings: aboutRollbacks } = await rollbacksToCarry(earlier, written, keys);
  const config = withRevoked(written, rolledBack);
  const now = Date.now();

  const unread = unreadParts(config, releases);
  // What is published already must not hold up a kill switch for something else.
  const isUrgent = options.force || addsKillSwitch(before, config);
  if ((isUrgent ? unreadParts(editedPart(before, config), releases) : unread).length)
    refuse(path, unread, "If another release reads this, add its file with one more --defaults.");
  const { harms, remarks, notes } = review(before, config, releases, now);
  if (harms.length && !options.force) {
    // A stale checkout shows by all that it would undo, so that is said before anyone forces it.
    const more = remarks.map((remark) => `warning: ${printable(remark)}\n`).join("");
    refuse(path, harms, `${more}If that is what you want, add --force.`);
  }

  const [sequence, aboutSequence] = await nextSequence(earlier, keys, now);
  const signers = options.dryRun ? [await throwAwayKey()] : keys;
  const payload = { sequence, ...config };
  const file = await signPayload(
    payload,
    signers.map(({ privateKey }) => privateKey),
    signers.map(() => (rolledBack.length ? { rolledBack } : {})),
  );
  checkSize(file, path, "config", MAX_CONFIG_BYTES);
  const standby = options.standby ? await signStandby(file, payload, signers, now) : undefined;
  for (const each of standby ?? [])
    checkSize(each.file, `${path}, as ${each.name},`, "config", MAX_CONFIG_BYTES);

  const changes = [...changesBetween(previous?.payload ?? {}, config)];
  return {
    file,
    title: `config ${sequence}`,
    changes: changes.length ? changes : ["Nothing changes."],
    warnings: [
      ...aboutRollbacks,
      ...unread,
      ...harms,
      ...remarks,
      ...aboutSequence,
      ...(previous ? hostWarnings(previous, now) : [NOT_COMPARED]),
      ...(previous && keys.length ? await keyWarnings(previous, keys) : []),
    ],
    notes,
    standby,
  };
}
