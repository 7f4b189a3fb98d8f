/** The files at `--standby` that fit the live config. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import type { PublicKey } from "../../core/base/public-keys.js";
import { verifyFile } from "../../core/base/signed-file.js";
import { readPublished } from "../data/published-config.js";
import { isSignedBy } from "../keys.js";
import { headersOf, idOf, marksOf } from "../signing/marks.js";
import { STANDBY_NAME } from "../signing/standby.js";
import type { LiveConfig } from "./live-config.js";

export interface Standby {
  bytes: Buffer;
  sequence: number;
  /** The studies that it ends, of those that are running now. */
  revokes: string[];
}

export interface StandbySet {
  /** Those that clients would take after the live file. */
  usable: Standby[];
  /** Why no file fits, if none does. */
  misfit?: string;
}

/** Undefined if it is for another config. Throws if it is damaged. */
async function readMember(
  path: string,
  configId: string,
  live: LiveConfig,
): Promise<Standby | undefined> {
  const { bytes, text, sequence } = await readPublished(path);
  const { standbyOf, rolledBack } = marksOf(text);
  if (standbyOf !== configId) return undefined;
  const keys = headersOf(text).map(({ jwk }) => jwk as PublicKey);
  const { signers } = await verifyFile(text, keys, { isSignedBy });
  if (signers.length < keys.length) throw new Error("one of its signatures is damaged");
  return { bytes, sequence, revokes: rolledBack.filter((name) => live.running.has(name)) };
}

/** A file is known by what it says, whatever its name. */
export async function readStandbySet(folder: string, live: LiveConfig): Promise<StandbySet> {
  const configId = live.standbyOf ?? idOf(live.text);
  const members: Standby[] = [];
  let misfit = `${folder} has no standby file`;
  try {
    for (const name of readdirSync(folder)) {
      try {
        const member = await readMember(join(folder, name), configId, live);
        if (member) members.push(member);
        else misfit = `those in ${folder} were signed with another config than ${live.sequence}`;
      } catch (error) {
        if (STANDBY_NAME.test(name))
          misfit = `${join(folder, name)} is damaged: ${messageOf(error)}`;
      }
    }
  } catch (error) {
    misfit = messageOf(error);
  }
  const usable = members.filter(({ sequence }) => sequence > live.sequence);
  return members.length ? { usable } : { usable, misfit };
}

/** The file that ends the most of these studies, and with them the fewest others. */
export function standbyFor(studies: string[], { usable }: StandbySet): Standby | undefined {
  const ends = ({ revokes }: Standby): number =>
    studies.filter((name) => revokes.includes(name)).length;
  return usable.filter(ends).sort((a, b) => ends(b) - ends(a) || a.sequence - b.sequence)[0];
}
