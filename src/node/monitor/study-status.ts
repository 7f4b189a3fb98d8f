/** Each study as it stands now, by its pings, its plan and the config. */
import { DAY, toTimestamp } from "../../core/base/time.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import { fileNameFor } from "../file-names.js";
import type { Decision } from "../report/decision/rules.js";
import { asksForDecision, withRole, type Plan } from "../report/plan.js";
import type { LiveConfig } from "./live-config.js";
import type { Memory } from "./memory.js";
import type { StoreState } from "./read-store.js";
import { stateOf, type StudyState } from "./study-state.js";
import type { Summary } from "./summary.js";

export const PAGES_FOLDER = "studies";

export interface StudyStatus {
  name: string;
  state: StudyState;
  decision: Decision | null;
  harm: Summary["harm"];
  /** The config has it revoked by a rollback, or has dropped it since. */
  rolledBack: boolean;
  /** How many participants the plan wants. */
  needed: number | null;
  /** Until its final look's date, or else until it ends for those who are in it. */
  daysLeft: number | null;
  /** Relative to the site. */
  page: string;
  plan?: Plan;
  /** Only while the config has it running. */
  entry?: Entry;
  /** Absent until it has pings. */
  summary?: Summary;
}

export const hasGuardrails = (plan: Plan | undefined): boolean =>
  withRole("guardrail", plan?.metrics ?? []).length > 0;

function decisionOf(
  plan: Plan | undefined,
  summary: Summary | undefined,
  isWhole: boolean,
): Decision | null {
  if (summary) return summary.decision === "ship" && !isWhole ? "check" : summary.decision;
  return isWhole && plan && asksForDecision(plan) ? "wait" : null;
}

function daysLeftOf({ plan, entry, summary }: Partial<StudyStatus>, now: number): number | null {
  const ends = [plan?.finalLook?.date, entry?.expire?.date, summary?.endsAt].map(toTimestamp);
  const first = Math.min(...ends.filter((time) => time > now));
  return first === Infinity ? null : Math.ceil((first - now) / DAY);
}

/** In the order of their names. Those whose result is pending are left out. */
export function statusesOf(
  { results, pending, isWhole }: StoreState,
  plans: Map<string, Plan>,
  live: LiveConfig | undefined,
  memory: Memory,
  now: number,
): StudyStatus[] {
  const names = new Set([...results.keys(), ...plans.keys(), ...(live?.entries.keys() ?? [])]);
  return [...names]
    .filter((name) => !pending.has(name))
    .sort()
    .map((name) => {
      const [plan, entry, summary] = [
        plans.get(name),
        live?.running.get(name),
        results.get(name)?.summary,
      ];
      const state = stateOf(name, summary, live, memory, now);
      return {
        name,
        state,
        decision: decisionOf(plan, summary, isWhole),
        harm: summary?.harm ?? [],
        rolledBack: state === "rolled back",
        needed: plan?.finalLook?.participants ?? plan?.plannedParticipants ?? null,
        daysLeft: state === "running" ? daysLeftOf({ plan, entry, summary }, now) : null,
        page: `${PAGES_FOLDER}/${fileNameFor(name)}.html`,
        plan,
        entry,
        summary,
      };
    });
}
