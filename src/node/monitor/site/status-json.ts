/** `status.json`, for other programs. docs/monitor.md describes each key. */
import { inFull } from "../findings/finding.js";
import { staleAfter } from "./age.js";
import type { Site } from "./pages.js";

const iso = (time: number | null | undefined): string | null =>
  time ? new Date(time).toISOString() : null;

export function statusJson({ now, every, findings, studies, guard, reach, store }: Site): string {
  const status = {
    madeAt: iso(now),
    staleAfter: iso(staleAfter(now, every)),
    problems: findings.map((each) => ({
      level: each.level,
      study: each.study ?? null,
      text: inFull(each),
    })),
    studies: studies.map(
      ({ name, decision, harm, rolledBack, state, plan, summary, needed, daysLeft, page }) => ({
        name,
        decision,
        harm,
        rolledBack,
        state,
        hasPlan: !!plan,
        enrolled: summary?.enrolled ?? 0,
        counted: summary?.counted ?? 0,
        needed,
        daysLeft,
        lastPingAt: iso(summary?.lastPingAt),
        page,
      }),
    ),
    config: guard
      ? { sequence: guard.live.sequence, reach: reach!.share, isStandby: !!guard.live.standbyOf }
      : null,
    analysed: store.analysed.toSorted(),
  };
  return `${JSON.stringify(status, null, 2)}\n`;
}
