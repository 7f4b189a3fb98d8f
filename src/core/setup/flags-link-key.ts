/**
 * `createFlags` hands the studies all that they need to run over flags, under this key of what it
 * returns. So an add-on that has no flags bundles none of that.
 */
import type { OwnSetup } from "./study-setup.js";

export const LINK = Symbol.for("webext-study.link");

export interface SetupCheck {
  /** Throws a `bad-setup` error for a fault in a study's `percent`, its `when` or its branches' flags. */
  check(study: OwnSetup, path: string): void;
}

export const linkOf = <L extends SetupCheck>(flags: unknown): L | undefined =>
  (flags as { [LINK]?: L } | undefined)?.[LINK];
