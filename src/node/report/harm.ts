/** Watches each guardrail from a study's first ping, on whatever part of their window people have had. */
import { contrastOf, exposureGroups } from "./decision/groups.js";
import { windowOf } from "./folding/measures.js";
import { holdsFor, isWithinLargestHarm } from "./largest-harm.js";
import type { Measurement } from "./measurements.js";
import { observationsOf } from "./observations.js";
import type { Participant } from "./participant.js";
import { withRole, type Metric, type Plan } from "./plan.js";
import { decidingLookOf, resultOf, type Arms, type BranchResult, type Result } from "./results.js";
import { sideOf } from "./statistics/compare.js";
import { UNEVEN_FOR_SHIPPING } from "./statistics/evenness.js";
import type { Span } from "./study-span.js";

/** Harm should show early, so its interval is narrowest near this size, whatever the plan's is. */
const TUNED_FOR = 1000;
/** In open windows a delay looks like a loss, so a lesser fall than this share isn't harm yet. */
const LEAST_EARLY_FALL = 0.5;

/** One comparison of a guardrail. */
export interface HarmCheck {
  population: NonNullable<Plan["population"]>;
  /** Whether it is only of those whose window is complete. */
  isComplete: boolean;
  result: Result;
}

/** A branch that one of those comparisons shows to be worse than control. */
export interface Worsening extends HarmCheck {
  metric: Metric;
  branch: BranchResult;
  kind: "harm" | "within-largest-harm" | "maybe-a-delay";
}

export interface Watch {
  checks: HarmCheck[];
  /** At most one for each branch and guardrail: harm, if any comparison shows that. */
  worsenings: Worsening[];
  /** Moves of the guardrails that have no `better`, which are no harm. */
  moved: Omit<Worsening, "kind">[];
}

function kindOf(
  { metric, branch, isComplete }: Omit<Worsening, "kind">,
  measurements: Measurement[],
): Worsening["kind"] {
  const { base, difference } = decidingLookOf(branch)!;
  // The guardrail's own interval is narrower than harm's, and may have settled what this one leaves open.
  const own = measurements.find((each) => each.metric === metric);
  const isSettled =
    own && Math.abs(difference) <= metric.largestHarm! && holdsFor(own.result, branch.name);
  if (isSettled || isWithinLargestHarm(metric, branch)) return "within-largest-harm";
  const isSlight = -difference < LEAST_EARLY_FALL * Math.abs(base);
  return metric.better === "higher" && !isComplete && isSlight ? "maybe-a-delay" : "harm";
}

/** Where more are exposed in one branch, the exposed aren't alike, and comparing them isn't fair. */
function evenlyExposed(enrolled: Participant[], { branches, control }: Arms): Set<string> {
  const groups = exposureGroups(enrolled);
  return new Set(
    branches.filter((name) => contrastOf(groups, name, control!).p >= UNEVEN_FOR_SHIPPING),
  );
}

function checksOf(
  enrolled: Participant[],
  guardrails: Metric[],
  plan: Plan,
  arms: Arms,
  span: Span,
): Omit<Worsening, "branch" | "kind">[] {
  const hasWindow = (metric: Metric): boolean => !!windowOf(metric, plan);
  const populations = new Set(["enrolled", plan.population ?? "enrolled"] as const);
  const views = [...populations].flatMap((population) =>
    [true, false].map((takesOpenWindows) => {
      const metrics = takesOpenWindows ? guardrails : guardrails.filter(hasWindow);
      return { population, takesOpenWindows, metrics };
    }),
  );
  const shared = {
    ...arms,
    plannedParticipants: TUNED_FOR,
    hasFinalLook: false,
    sharing: views.flatMap(({ metrics }) => metrics).length,
  };
  return views.flatMap(({ population, takesOpenWindows, metrics }) => {
    const isFromEnrolment = population !== (plan.population ?? "enrolled");
    const view = { takesOpenWindows, isFromEnrolment, keepsRareValues: true };
    return [...observationsOf(enrolled, metrics, plan, view)].map(([metric, observed]) => {
      // With no window, people's time is complete once the study has run to its end.
      const isComplete = hasWindow(metric) ? !takesOpenWindows : span.isOver && !span.wasClosed;
      return { metric, population, isComplete, result: resultOf(metric, observed, shared) };
    });
  });
}

export function watchGuardrails(
  enrolled: Participant[],
  plan: Plan,
  arms: Arms,
  span: Span,
  measurements: Measurement[],
): Watch {
  const guardrails = withRole("guardrail", plan.metrics);
  if (!guardrails.length || arms.control === undefined)
    return { checks: [], worsenings: [], moved: [] };
  const checks = checksOf(enrolled, guardrails, plan, arms, span);
  const found = checks.flatMap((check) =>
    check.result.branches
      .filter(({ deciding }) => sideOf(deciding?.interval))
      .map((branch) => ({ ...check, branch })),
  );
  const even = found.length ? evenlyExposed(enrolled, arms) : undefined;
  const fair = found.filter(
    (each) => each.population === "enrolled" || even!.has(each.branch.name),
  );
  const worsenings = arms.branches.flatMap((name) =>
    guardrails.flatMap((metric) => {
      const own = fair
        .filter((each) => each.branch.name === name && each.metric === metric)
        .filter(({ branch }) => branch.verdict === "worse")
        .map((each) => ({ ...each, kind: kindOf(each, measurements) }));
      return own.find(({ kind }) => kind === "harm") ?? own[0] ?? [];
    }),
  );
  return { checks, worsenings, moved: fair.filter(({ metric }) => !metric.better) };
}

export const harmsIn = ({ worsenings }: Watch): Worsening[] =>
  worsenings.filter(({ kind }) => kind === "harm");
