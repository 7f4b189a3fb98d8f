import type { Host } from "./hooks.js";
import type { DataPermissions } from "../api/types.js";

export function permissionsOf({ setup, ledger }: Host, browserAllows: boolean): DataPermissions {
  const { consent, status } = ledger.record;
  // An update that begins to ask for consent doesn't suspend those who are already in.
  const unasked = setup.consent === "required" && consent === "unasked" && status === "pending";
  const waitingFor =
    consent === "withdrawn" ? null : unasked ? "setConsent" : browserAllows ? null : "browser";
  return { granted: !waitingFor && consent !== "withdrawn", waitingFor };
}

/** Withdraws a participant if the browser's setting is off. Resolves with that setting. */
export async function followBrowserConsent(
  { platform, ledger }: Host,
  setting: Promise<boolean> | boolean = platform.granted(),
): Promise<boolean> {
  const allows = await setting;
  const { status, consent } = ledger.record;
  if (!allows && status !== "pending" && consent !== "withdrawn") {
    await ledger.dispatch({ type: "withdraw", name: "general-opt-out" });
  }
  return allows;
}
