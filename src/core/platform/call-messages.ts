/** What passes between a page and the background. */
import type { ErrorCode } from "../base/errors.js";

/** A call from another context. Without a `study`, it is for the only one, or for `all`. */
export interface Call {
  study?: string;
  all?: boolean;
  method: string;
  args: unknown[];
  /** Set if the same call may also come through the inbox. */
  id?: string;
}

export interface Envelope extends Call {
  port: string;
  isPrivate?: boolean;
}

export interface CallResult {
  /** The port's name. */
  answers: string;
  result?: unknown;
  error?: string;
  code?: ErrorCode;
}

/** Who made a call. */
export interface Caller {
  isOwnPage: boolean;
  isPrivate: boolean;
}
