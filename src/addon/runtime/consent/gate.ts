/** Follows the browser's own consent. What it means for a study is decided in core/consent.ts. */
import { batched } from "../../../core/base/turns.js";
import { recordOf } from "../../../core/storage/state.js";
import { consentOf, hasWithdrawn } from "../../../core/study/record.js";
import type { Ledger } from "../storage/ledger.js";
import type { Roster } from "../study/roster.js";

/**
 * Returns the function that acts on the grants as last read: it tells the watchers, and withdraws
 * each study whose grant has been revoked.
 */
export function revocationFollower(
  ledger: Ledger,
  roster: Roster,
  notifyWatchers: () => void,
): () => Promise<void> {
  const isAnyRevoked = (): boolean =>
    roster.allRules(ledger.state()).some((rules) => {
      const record = recordOf(ledger.state(), rules.name);
      return record && !hasWithdrawn(record) && consentOf(record, rules) === "withdraw";
    });

  return batched<void, void>(async () => {
    notifyWatchers();
    if (!isAnyRevoked()) return;
    // A study that is being opened gets the ending of its own setup.
    const created = [...roster.created.values()].filter((study) => study.wasSetUp());
    await Promise.allSettled(created.map((study) => study.open()));
    await ledger.dispatch({ type: "grants-read" });
  });
}
