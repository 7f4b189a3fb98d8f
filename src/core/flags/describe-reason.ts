import type { Explanation } from "./decide-value.js";

/** What decided a flag, in a word or two for QA. */
export function describe({ reason, rule, study }: Explanation): string {
  if (rule === undefined) return study === undefined ? reason : `study ${study}`;
  return reason === "forced" ? `forced by rule ${rule}` : `rule ${rule}`;
}
