import { GeneralSign, type CryptoKey } from "jose";
import { SIGNING } from "../../core/base/public-keys.js";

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
}

/** A file that is ready to be written, and what there is to say of it. */
export interface Signed {
  file: string;
  title: string;
  changes: string[];
  warnings: string[];
  notes: string[];
}

/** The text of a signed file: a flattened JWS for one key, and a general one for several. */
export async function signPayload(payload: unknown, keys: CryptoKey[]): Promise<string> {
  const signer = new GeneralSign(Buffer.from(JSON.stringify(payload)));
  for (const key of keys) signer.addSignature(key).setProtectedHeader(SIGNING);
  const jws = await signer.sign();
  return JSON.stringify(keys.length > 1 ? jws : { ...jws.signatures[0], payload: jws.payload });
}

/** A config's sequence. It is from the time, so that it rises even where the earlier file isn't there. */
export function sequenceAfter(earlier = 0): number {
  if (earlier >= Number.MAX_SAFE_INTEGER)
    throw new Error(
      "the previous file has the highest sequence that there is: sign without it, and with a new key",
    );
  return Math.max(Date.now(), earlier + 1);
}
