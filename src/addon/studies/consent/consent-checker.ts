/** Acts on changes to the browser's grants. What they mean for a study is decided in core/study/consent.ts. */
import { batched } from "../../../core/base/async.js";
import { recordOf, type State } from "../../../core/state/state.js";
import { consentOf, hasWithdrawn } from "../../../core/study/record.js";
import type { StudySettings } from "../../../core/study/settings.js";
import type { StudyStore } from "../store/study-store.js";
import type { GrantReader } from "./grant-reader.js";

export interface ConsentChecker {
  /** Acts on the grants as last read: withdraws each study whose grant has been revoked. */
  withdrawIfRevoked(): Promise<void>;
  /** Reads the grants again, and then calls `withdrawIfRevoked`. */
  followGrants(): Promise<void>;
  /**
   * Brings consent up to date: calls `followGrants`, and waits for the store to settle. Call it right before
   * an enrolment, an upload, opening a URL or the uninstall, and then read the study's consent again.
   */
  checkConsent(): Promise<void>;
}

export function createConsentChecker(
  store: Pick<StudyStore, "state" | "open" | "dispatch" | "whenSettled">,
  grants: Pick<GrantReader, "follow">,
  allSettings: (state: State) => StudySettings[],
  openStudies: () => Promise<unknown>,
  onGrantsRead: () => void,
): ConsentChecker {
  function isRevoked(settings: StudySettings): boolean {
    const record = recordOf(store.state(), settings.name);
    return !!record && !hasWithdrawn(record) && consentOf(record, settings) === "withdraw";
  }

  const withdrawIfRevoked = batched<void, void>(async () => {
    onGrantsRead();
    if (!allSettings(store.state()).some(isRevoked)) return;
    // Wait for studies that are still opening, so that each ends with the endings and URLs of its setup.
    await openStudies();
    await store.dispatch({ type: "grants-read" });
  });

  async function followGrants(): Promise<void> {
    await store.open();
    await grants.follow(withdrawIfRevoked);
  }

  return {
    withdrawIfRevoked,
    followGrants,
    checkConsent: () => followGrants().then(store.whenSettled),
  };
}
