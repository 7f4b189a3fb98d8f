import { GeneralSign, type CryptoKey } from "jose";
import { SIGNING } from "../../core/base/public-keys.js";

/** A config at S has its standby files for one study at S+1, and that for all at S+2. */
export const STANDBY_SEQUENCES = 2;

export interface SignOptions {
  /** Paths of private keys. Only a dry run may have none. */
  key?: string[];
  out?: string;
  /** A path or a URL. */
  previous?: string;
  /** A path for each release. */
  defaults?: string[];
  dryRun?: boolean;
  /** Signs a config even if it would do harm. */
  force?: boolean;
  /** The folder for a config's standby files. */
  standby?: string;
}

export interface StandbyFile {
  name: string;
  file: string;
}

/** A file that is ready to be written, and what there is to say of it. */
export interface Signed {
  file: string;
  title: string;
  changes: string[];
  warnings: string[];
  notes: string[];
  standby?: StandbyFile[];
}

/**
 * The text of a signed file: a flattened JWS for one key, and a general one for several.
 * @param headers For each key, more members of its protected header.
 */
export async function signPayload(
  payload: unknown,
  keys: CryptoKey[],
  headers: object[] = [],
): Promise<string> {
  const signer = new GeneralSign(Buffer.from(JSON.stringify(payload)));
  for (const [index, key] of keys.entries())
    signer.addSignature(key).setProtectedHeader({ ...SIGNING, ...headers[index] });
  const jws = await signer.sign();
  return JSON.stringify(keys.length > 1 ? jws : { ...jws.signatures[0], payload: jws.payload });
}

/** A config's sequence. It is from the time, so that it rises even where the earlier file isn't there. */
export function sequenceAfter(earlier = 0): number {
  if (earlier + STANDBY_SEQUENCES >= Number.MAX_SAFE_INTEGER)
    throw new Error(
      "the previous file has the highest sequence that there is: sign without it, and with a new key",
    );
  return Math.max(Date.now(), earlier + 1);
}
