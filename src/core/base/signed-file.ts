/** The files that `sign` writes: a JWS in JSON with one ES256 signature or several. */
import { isObject } from "./json.js";
import { SIGNING, type PublicKey } from "./public-keys.js";
import { must } from "./validate.js";

// Browsers and Node both have these globals, but core is compiled without the types of either.
declare const atob: (base64: string) => string;
declare const TextDecoder: new (
  encoding: string,
  options: { fatal: boolean },
) => { decode(bytes: Uint8Array): string };

/** A limit is needed because a client checks every signature against every one of its keys. */
export const MAX_SIGNATURES = 8;

/** How long a first enrolment waits for a recipe or the config, in milliseconds. */
export const FIRST_RUN_WAIT = 3000;

export const sequence = must(
  "a whole number above 0",
  (value) => Number.isSafeInteger(value) && (value as number) > 0,
);

/** How a client downloads a signed file, and checks one signature. */
export interface SignedFiles {
  /** Rejects as soon as the body exceeds `maxBytes`. Only the test tools' simulated host uses `keys`. */
  download(
    url: string,
    maxBytes: number,
    keys: readonly PublicKey[],
    skipsCache: boolean,
  ): Promise<string>;
  isSignedBy(key: PublicKey, signature: Uint8Array<ArrayBuffer>, text: string): Promise<boolean>;
}

/** The host has answered, but not with the file. */
export class StatusError extends Error {
  declare readonly retryAfter: string | null;
  constructor(status: number, retryAfter: string | null) {
    super(`HTTP ${status}`);
    this.retryAfter = retryAfter;
  }
}

export const tooLarge = (maxBytes: number): Error =>
  new Error(`it is larger than ${maxBytes} bytes`);

function decode(base64url: unknown): Uint8Array<ArrayBuffer> {
  if (typeof base64url !== "string" || /[^\w-]/.test(base64url)) throw new Error("not base64url");
  const binary = atob(base64url.replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

const decodeJson = (base64url: unknown): unknown =>
  JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(decode(base64url)));

/** The file's payload. This doesn't check any signature. */
export const payloadOf = (file: string): unknown =>
  decodeJson((JSON.parse(file) as { payload: unknown }).payload);

/** Whether two verified files have the same payload, even if their formatting or signatures differ. */
export function haveSamePayload(...files: [string, string]): boolean {
  const [a, b] = files.map((file) => (JSON.parse(file) as { payload: string }).payload);
  return a === b;
}

type Signature = [signature: Uint8Array<ArrayBuffer>, signedText: string];

/**
 * The file's ES256 signatures. One of any other kind is ignored, so that a file can also be signed by a
 * later algorithm. Throws if none is left.
 */
function signaturesIn(file: string): Signature[] {
  const jws = JSON.parse(file) as { payload: string; signatures?: Record<string, unknown>[] };
  const { signatures = [jws as Record<string, unknown>] } = jws;
  const known = signatures.flatMap(
    ({ protected: encoded, header = {}, signature }): Signature[] => {
      const covered = (encoded ? decodeJson(encoded) : {}) as Record<string, unknown>;
      const isKnown =
        covered.alg === SIGNING.alg &&
        isObject(header) &&
        // `crit` names extensions that a reader must know, and we know none.
        !("crit" in { ...covered, ...header }) &&
        !Object.keys(header).some((key) => key in covered);
      return isKnown ? [[decode(signature), `${encoded}.${jws.payload}`]] : [];
    },
  );
  if (!known.length || known.length > MAX_SIGNATURES) throw new Error("no signature, or too many");
  return known;
}

/** Throws unless the file is well formed. This doesn't check any signature. */
export function readSignedFile(file: string): { signatures: Signature[]; payload: unknown } {
  try {
    return { signatures: signaturesIn(file), payload: payloadOf(file) };
  } catch {
    throw new Error('it is not a file from "webext-study sign", which writes a JWS for ES256');
  }
}

/** The file's payload, and those of the keys that have signed it. Throws if none has. */
export async function verifyFile(
  file: string,
  keys: readonly PublicKey[],
  { isSignedBy }: Pick<SignedFiles, "isSignedBy">,
): Promise<{ payload: unknown; signers: PublicKey[] }> {
  const { signatures, payload } = readSignedFile(file);
  const signers: PublicKey[] = [];
  for (const key of keys) {
    const verdicts = await Promise.all(signatures.map((each) => isSignedBy(key, ...each)));
    if (verdicts.includes(true)) signers.push(key);
  }
  if (!signers.length) throw new Error("signature verification failed: no key here has signed it");
  return { payload, signers };
}
