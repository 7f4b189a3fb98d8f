/** Follows the browser's own consent. What it means for a study is decided in core/study/consent.ts. */
import { batched } from "../../../core/base/turns.js";
import { recordOf } from "../../../core/storage/state.js";
import { consentOf, hasWithdrawn } from "../../../core/study/record.js";
import type { Rules } from "../../../core/study/rules.js";
import type { Ledger } from "../storage/ledger.js";
import type { GrantReader } from "./grants.js";

export interface ConsentGate {
  /** Acts on the grants as last read: withdraws each study whose grant has been revoked. */
  withdrawIfRevoked(): Promise<void>;
  /** Reads the grants, and does the same. */
  followGrants(): Promise<void>;
  /** Comes last before an enrolment, before a ping or a URL leaves, and before the uninstall. */
  checkConsent(): Promise<void>;
}

export interface GateOptions {
  ledger: Ledger;
  grants: GrantReader;
  allRules(): Rules[];
  /** A study that is being opened gets the ending of its own setup, so it is waited for. */
  openStudies(): Promise<unknown>;
  onGrantsRead(): void;
}

export function createConsentGate(options: GateOptions): ConsentGate {
  const { ledger, grants } = options;

  function isRevoked(rules: Rules): boolean {
    const record = recordOf(ledger.state(), rules.name);
    return !!record && !hasWithdrawn(record) && consentOf(record, rules) === "withdraw";
  }

  const withdrawIfRevoked = batched<void, void>(async () => {
    options.onGrantsRead();
    if (!options.allRules().some(isRevoked)) return;
    await options.openStudies();
    await ledger.dispatch({ type: "grants-read" });
  });

  async function followGrants(): Promise<void> {
    await ledger.open();
    await grants.follow(withdrawIfRevoked);
  }

  return {
    withdrawIfRevoked,
    followGrants,
    checkConsent: () => followGrants().then(ledger.whenSure),
  };
}
