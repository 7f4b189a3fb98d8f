import { messageOf } from "../../core/base/errors.js";
import { printable } from "../printable.js";
import { clearProgress } from "../progress-line.js";

/** A mistake in the command line, as against a failure of the work: exit code 2. */
export class UsageError extends Error {}

export function say(text: string): void {
  clearProgress();
  console.log(printable(text, true));
}

export function complain(problem: unknown): void {
  clearProgress();
  console.error(`webext-study: ${printable(messageOf(problem), true)}`);
}
