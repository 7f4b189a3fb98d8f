/** What retention has removed from each study. Nothing in it says who. */
import { isObject } from "../../core/base/json.js";

export interface Thinning {
  study: string;
  /** How many clients were removed in all. */
  clients: number;
  /** An ISO time. Each removed client's last ping was received before it. */
  before: string;
}

export const isThinning = (value: unknown): value is Thinning =>
  isObject(value) &&
  typeof value.study === "string" &&
  Number.isSafeInteger(value.clients) &&
  typeof value.before === "string" &&
  !Number.isNaN(Date.parse(value.before));

/**
 * One for each study, with the latest time.
 * @param how `raise` takes the higher count, for records that may tell of the same removals.
 */
export function mergedThinnings(thinnings: Thinning[], how: "add" | "raise"): Thinning[] {
  const byStudy = new Map<string, Thinning>();
  for (const { study, clients, before } of thinnings) {
    const other = byStudy.get(study) ?? { clients: 0, before };
    byStudy.set(study, {
      study,
      clients: how === "add" ? clients + other.clients : Math.max(clients, other.clients),
      before: Date.parse(before) > Date.parse(other.before) ? before : other.before,
    });
  }
  return [...byStudy.keys()].sort().map((study) => byStudy.get(study)!);
}
