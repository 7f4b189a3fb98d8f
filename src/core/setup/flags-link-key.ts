/**
 * The object that `createFlags` returns has, under the key `LINK`, the code that runs studies over flags.
 * The studies reach that code only through this key, so an add-on with no flags doesn't bundle it.
 */
import type { OwnSetup } from "./study-setup.js";

export const LINK = Symbol.for("webext-study.link");

export interface SetupCheck {
  /** Throws a `bad-setup` error for a fault in a study's `percent`, its `when` or its branches' flags. */
  check(study: OwnSetup, path: string): void;
}

export const linkOf = <L extends SetupCheck>(flags: unknown): L | undefined =>
  (flags as { [LINK]?: L } | undefined)?.[LINK];
