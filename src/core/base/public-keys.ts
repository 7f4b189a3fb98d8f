/** The keys that `keygen` makes: P-256, as JSON Web Keys. */
import { isObject } from "./json.js";
import { refuse } from "./validate.js";

export const ENCRYPTION = { alg: "ECDH-ES", enc: "A256GCM" };
export const SIGNING = { alg: "ES256" };

export type KeyPurpose = "encryption" | "signing";

/** The contents of a public key file. */
export interface PublicKey {
  kty: string;
  crv: string;
  x: string;
  y: string;
  use?: string;
}

export const USES = { encryption: "enc", signing: "sig" };

export function checkPublicKey(key: unknown, purpose: KeyPurpose, path: string): PublicKey {
  const advice = `use the public key of "webext-study keygen --for ${purpose}"`;
  const {
    kty,
    crv,
    x,
    y,
    d,
    use = USES[purpose],
  } = isObject(key) ? key : ({} as Record<string, unknown>);
  if (d) refuse(path, `is a private key, which must never be in an add-on: ${advice}`);
  const isPoint = [x, y].every((part) => typeof part === "string" && /^[\w-]{43}$/.test(part));
  if (kty !== "EC" || crv !== "P-256" || !isPoint || use !== USES[purpose]) {
    refuse(path, `is no key for ${purpose}: ${advice}`);
  }
  return { kty, crv, x, y } as PublicKey;
}
