/** The signed config, and the rule for when a fetched file replaces the one that the client holds. */
import { isObject } from "../base/json.js";
import type { PublicKey } from "../base/public-keys.js";
import { sequence, verifyFile, type SignedFiles } from "../base/signed-file.js";
import { isFiniteNumber, must, object, refuse } from "../base/validate.js";
import type { Rule } from "./flag-rules.js";

/** The size of the signed file. */
export const MAX_CONFIG_BYTES = 262_144;

/** What an author writes. */
export interface Config {
  readonly flags?: Readonly<Record<string, readonly Rule[]>>;
  readonly studies?: Readonly<Record<string, object>>;
  /** From 5 to 1,440. Clients use it in place of the add-on's own `pollMinutes`. */
  readonly pollMinutes?: number;
}

/** What a signed file says, as far as every version relies on it. */
export interface SignedConfig {
  sequence: number;
  flags: Record<string, unknown>;
  studies?: unknown;
  pollMinutes?: number;
}

export const checkPollMinutes = must(
  "a number from 5 to 1440",
  (value) => isFiniteNumber(value) && value >= 5 && value <= 1440,
);

/** A recipe always has `study`, and a config never. */
export const isRecipe = (payload: unknown): boolean => isObject(payload) && "study" in payload;

export function asConfig(payload: unknown): SignedConfig {
  if (isRecipe(payload)) refuse("it", "is a recipe, not a config");
  object(payload, "config");
  const config = payload as SignedConfig;
  sequence(config.sequence, "config.sequence");
  object(config.flags, "config.flags");
  return config;
}

/** The held config: the last one that the client has verified and accepted. */
export interface HeldConfig {
  /** The last good file, with all its signatures, since an update may switch to another key that signed it. */
  file?: string;
  /** That file's sequence, or 0 if there is no file. */
  sequence: number;
  /** The highest sequence that each of the add-on's keys has signed, by the key's `x`. */
  sequences: Record<string, number>;
}

/**
 * `held`, if the add-on's keys are unchanged. Otherwise the file is dropped until it is verified again,
 * and only the remaining keys keep their sequences.
 */
export function heldForKeys(held: HeldConfig | undefined, keys: readonly PublicKey[]): HeldConfig {
  const sequences = Object.fromEntries(keys.map(({ x }) => [x, held?.sequences[x] ?? 0]));
  const names = (each: object): string => Object.keys(each).sort().join();
  return held && names(held.sequences) === names(sequences) ? held : { sequence: 0, sequences };
}

export interface VerifiedConfig {
  file: string;
  sequence: number;
  signers: PublicKey[];
}

/** Throws unless one of the keys has signed the file, and it is a config. */
export async function verifyConfig(
  file: string,
  keys: readonly PublicKey[],
  signedFiles: Pick<SignedFiles, "isSignedBy">,
): Promise<VerifiedConfig> {
  const { payload, signers } = await verifyFile(file, keys, signedFiles);
  return { file, sequence: asConfig(payload).sequence, signers };
}

/**
 * Whether a file with `sequence` is older than one with `other`, whichever keys signed them. A sequence
 * is a time. An `other` in the future doesn't count, so that a stolen key can't use one to shut out the
 * other keys.
 */
export const isOutdatedBy = (sequence: number, other: number, now: number): boolean =>
  sequence < other && other <= now;

/**
 * The held config after a verified file has arrived: that file, if it is newer. No key's sequence goes
 * back.
 */
export function withConfigIfNewer(
  held: HeldConfig,
  verified: VerifiedConfig,
  now: number,
): HeldConfig {
  const { file, sequence, signers } = verified;
  if (isOutdatedBy(sequence, held.sequence, now)) return held;
  const sequences = { ...held.sequences };
  let isNewer = false;
  for (const { x } of signers) {
    const known = sequences[x]!;
    isNewer ||= sequence > known || (sequence === known && sequence > held.sequence);
    sequences[x] = Math.max(known, sequence);
  }
  return isNewer ? { file, sequence, sequences } : held;
}
