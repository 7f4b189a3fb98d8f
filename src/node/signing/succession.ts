/** Whether the clients that hold the previous file will take the new one: its sequence, and its keys. */
import type { PublicKey } from "../../core/base/public-keys.js";
import { verifyFile } from "../../core/base/signed-file.js";
import { DAY, MINUTE, SECOND } from "../../core/base/time.js";
import { isSignedBy } from "../keys.js";
import type { Previous } from "./previous.js";
import { sequenceAfter, STANDBY_SEQUENCES } from "./signature.js";

/** Two clocks that are right may differ by this much. */
const CLOCK_SLACK = 10 * MINUTE;

export interface NamedKey {
  path: string;
  publicKey: PublicKey;
}

/** Those of the keys that have signed the file. */
async function signersOf(file: string, keys: NamedKey[]): Promise<NamedKey[]> {
  const all = keys.map(({ publicKey }) => publicKey);
  const verified = await verifyFile(file, all, { isSignedBy }).catch(() => undefined);
  return keys.filter(({ publicKey }) => verified?.signers.includes(publicKey));
}

/** Whether a file has only its host's word for it. A dry run has no key to tell. */
export const isUnproven = async (
  { file, headers }: Previous<unknown>,
  keys: NamedKey[],
): Promise<boolean> => !!headers && keys.length > 0 && !(await signersOf(file, keys)).length;

/** The time that a sequence stands for. A date ends at 8.64e15. */
export const timeOf = (sequence: number): string =>
  sequence > 8.64e15 ? "no real date" : new Date(sequence).toISOString().replace(/\.\d+Z$/, "Z");

export function* futureWarnings(sequence: number, now: number): Generator<string> {
  if (sequence > now + CLOCK_SLACK)
    yield `the sequence ${sequence} is in the future (${timeOf(sequence)}), so a clock was wrong at some signing. Until then, clients ignore a file that is signed without --previous`;
}

export async function keyWarnings(
  { file, source }: Previous<unknown>,
  keys: NamedKey[],
): Promise<string[]> {
  const { signatures = [file] } = JSON.parse(file) as { signatures?: unknown[] };
  const signers = await signersOf(file, keys);
  const warnings = keys
    .filter((key) => !signers.includes(key))
    .map(
      ({ path }) =>
        `${path} didn't sign ${source}: only versions that have its public key accept its signature`,
    );
  if (signers.length < signatures.length)
    warnings.push(
      `a key that signed ${source} is left out: versions that have only that key will ignore this file`,
    );
  return warnings;
}

/** What the host's headers say of this machine's clock, and of the copy that was compared. */
export function* hostWarnings(
  { headers, source }: Previous<unknown>,
  now: number,
): Generator<string> {
  const age = Number(headers?.get("age")) * SECOND || 0;
  const ahead = now - age - Date.parse(headers?.get("date") ?? "");
  if (ahead > DAY)
    yield `this machine's clock is ${Math.round(ahead / DAY)} days ahead of the host's, and so the sequence may be in the future: check the clock before you publish`;
  if (age > MINUTE)
    yield `${source} came from a cache, and is ${Math.round(age / MINUTE)} minutes old: a later file may be published`;
}

/** The sequence for a config that follows these files, and the warnings about it. */
export async function nextSequence(
  earlier: Previous<unknown>[],
  keys: NamedKey[],
  now: number,
): Promise<[sequence: number, warnings: string[]]> {
  const warnings: string[] = [];
  let highest = 0;
  for (const previous of earlier) {
    const { source, payload } = previous;
    // A host could use up our key's sequences with a file of its own. There is no need to follow one, as
    // clients let no other key's sequence in the future stand in the way.
    const isSuspect = payload.sequence > now + DAY && (await isUnproven(previous, keys));
    if (!isSuspect) highest = Math.max(highest, payload.sequence);
    else
      warnings.push(
        `${source} has a sequence in the future, which isn't followed unless one of these keys has signed it`,
      );
  }
  // Any of those may have standby files, which clients may hold by now.
  const sequence = sequenceAfter(highest + STANDBY_SEQUENCES);
  return [sequence, [...warnings, ...futureWarnings(sequence, now)]];
}
