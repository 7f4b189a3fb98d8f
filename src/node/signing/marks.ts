/**
 * What a signed config says to `sign` and `monitor`, and not to clients. It stands in each signature's protected
 * header, which the signature covers: released clients ignore it there, and would warn of it in the payload.
 */
import { createHash } from "node:crypto";
import { decodeProtectedHeader, type ProtectedHeaderParameters } from "jose";
import { readSignedFile } from "../../core/base/signed-file.js";

export interface Marks {
  /** The studies that a rollback has revoked, in this file or before it. */
  rolledBack: string[];
  /** In a standby file: the `idOf` the config that it was signed with. */
  standbyOf?: string;
}

/** One for each signature. Throws unless the file is well formed. */
export const headersOf = (file: string): ProtectedHeaderParameters[] =>
  readSignedFile(file).signatures.map(([, signedText]) =>
    decodeProtectedHeader({ protected: signedText.split(".")[0] }),
  );

export function marksOf(file: string): Marks {
  const { rolledBack, standbyOf } = headersOf(file)[0]!;
  return {
    rolledBack: Array.isArray(rolledBack) ? rolledBack.map(String) : [],
    standbyOf: typeof standbyOf === "string" ? standbyOf : undefined,
  };
}

/** Names one signing, however its file has been saved since. */
export function idOf(file: string): string {
  const hash = createHash("sha256");
  for (const [signature, signedText] of readSignedFile(file).signatures)
    hash.update(signature).update(signedText);
  return hash.digest("base64url");
}
