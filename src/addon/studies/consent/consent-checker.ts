/** Follows the browser's own consent. What it means for a study is decided in core/study/consent.ts. */
import { batched } from "../../../core/base/async.js";
import { recordOf, type State } from "../../../core/state/state.js";
import { consentOf, hasWithdrawn } from "../../../core/study/record.js";
import type { StudySettings } from "../../../core/study/settings.js";
import type { StudyStore } from "../store/study-store.js";
import type { GrantReader } from "./grant-reader.js";

export interface ConsentChecker {
  /** Acts on the grants as last read: withdraws each study whose grant has been revoked. */
  withdrawIfRevoked(): Promise<void>;
  /** Reads the grants, and does the same. */
  followGrants(): Promise<void>;
  /** Comes last before an enrolment, before a ping or a URL leaves, and before the uninstall. */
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
    // A study that is being opened is waited for, so that it ends by its own setup.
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
