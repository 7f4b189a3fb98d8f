/** What passes between a page and the background. */
import type { ErrorCode } from "../base/errors.js";

/** A call from another context. Without `study`, it is for the add-on's only study, or with `all` for all. */
export interface Call {
  study?: string;
  all?: boolean;
  method: string;
  args: unknown[];
  /**
   * Set if the same call may also arrive through the inbox (see addon/page/leaving.ts), so that it counts
   * once.
   */
  id?: string;
}

export interface Envelope extends Call {
  port: string;
  isPrivate?: boolean;
}

export interface CallResult {
  /** The name of the port. It tells this message from others that the add-on may post there. */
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
