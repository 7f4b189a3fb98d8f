import { chooseBranch } from "../../core/assignment.js";
import type { Host } from "./hooks.js";

/** Enrols a pending client that has consented, unless a plug-in holds it back. */
export async function enrol({ setup, rules, platform, ledger, hooks }: Host): Promise<void> {
  if (await hooks.hold?.()) return;
  const allow = setup.allowEnroll ?? true;
  const enteredBefore = rules.firstRunTimestamp !== undefined;
  const reason = enteredBefore ? undefined : await hooks.screen?.();
  const eligible =
    enteredBefore || (!reason && (typeof allow === "function" ? await allow() : allow));
  const branch =
    rules.forcedBranch ??
    rules.givenBranch ??
    chooseBranch(rules.variations, await platform.sha256(rules.name + ledger.record.clientId));
  await ledger.dispatch({ type: "enrol", branch, eligible, reason });
}
