import { messageOf } from "../../core/base/errors.js";
import { printable } from "../printable.js";

/** A mistake in the command line, as against a failure of the work: exit code 2. */
export class UsageError extends Error {}

export const say = (text: string): void => console.log(printable(text, true));

export function complain(problem: unknown): void {
  const clearProgress = process.stderr.isTTY ? "\r\x1b[K" : "";
  console.error(`${clearProgress}webext-study: ${printable(messageOf(problem), true)}`);
}
