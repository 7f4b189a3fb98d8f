/** For QA's tools, which alone bundle it: the studies that this client is still to enter, and why. */
import { isPaused, recordOf } from "../../core/storage/state.js";
import type { Steering } from "./steering.js";

export function keptOut(steering: Steering): [study: string, why: string][] {
  const { members, offers, runtime, whyOut } = steering;
  const host = steering.host();
  const created = members().map(({ name }) => name);
  const offered = [...offers()].filter(([, { entry }]) => entry?.weightedVariations);

  function why(name: string): string | undefined {
    if ((recordOf(runtime.ledger.state(), name)?.status ?? "pending") !== "pending")
      return undefined;
    if (isPaused(runtime.ledger.state())) return "the participant has paused";
    if (created.includes(name)) return whyOut(name);
    if (!host) return "only createStudies runs a study that the config starts";
    return whyOut(name) ?? (host.isGranted() ? undefined : "it is waiting for consent");
  }

  return [...new Set([...created, ...offered.map(([name]) => name)])].flatMap((name) => {
    const reason = why(name);
    return reason ? [[name, reason] as [string, string]] : [];
  });
}
