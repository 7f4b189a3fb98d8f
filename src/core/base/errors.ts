/** Why a call failed. Codes are stable; messages are not. */
export type ErrorCode =
  | "bad-setup"
  | "bad-argument"
  | "not-set-up"
  | "unknown-ending"
  | "bad-ping"
  | "ping-too-large"
  | "storage"
  | "corrupt-record"
  | "newer-record"
  | "no-background"
  | "not-allowed"
  | "no-bridge";

/** What the library throws and rejects with. */
export class StudyError extends Error {
  override name = "StudyError";
  declare readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}

/** The text of anything thrown. Errors from another realm fail `instanceof`. */
export function messageOf(error: unknown): string {
  return String((error as Partial<Error> | null)?.message ?? error);
}
