/** The ways in which a branch can lose participants. */
import { daysIn, isEnrolled } from "../cohort.js";
import { primaryWindowOf, windowStateOf } from "../windows.js";
import { START_AFRESH, type Evidence } from "./evidence.js";
import { exposureGroups, groupsOf, groupsOfGone } from "./groups.js";
import type { Gap } from "./gaps.js";

export function missingPeople({ cohort, enrolled, population, plan, withdrawn }: Evidence): Gap[] {
  const window = primaryWindowOf(plan);
  const gaps: Omit<Gap, "missed">[] = [
    {
      topic: "withdrawals are uneven",
      verb: "withdrew and were erased",
      remedy:
        "Find out why more people withdraw from one branch. Their data is gone, so keep control, and test the mended change in a new study.",
      // The counts have no dates, so with `enrolledFrom` they may be of the time that is left out.
      kind: cohort.enrolledEarlier.size ? "outcome" : "usual",
      groups: groupsOfGone(cohort, withdrawn.from, undefined, cohort.enrolledEarlier),
      // The counts know no weights, and a branch that filled sooner has had longer to withdraw.
      recount:
        cohort.weightSets.length > 1
          ? groupsOfGone(cohort, withdrawn.from, (who) => 1 + Math.floor(daysIn(who)))
          : undefined,
    },
    {
      topic: "exposure differs between the branches",
      verb: "were never exposed",
      remedy:
        'Call expose() at the same moment in every branch. For this data, "population": "enrolled" compares like with like, with a "windowDays" that also covers the time until exposure.',
      kind: "usual",
      groups: exposureGroups(plan.population === "exposed" ? enrolled : []),
    },
    {
      topic: "eligibility differs between the branches",
      verb: "entered but didn't enrol",
      remedy: `Decide who is eligible in the same way for every branch. ${START_AFRESH}`,
      kind: "rare",
      groups: groupsOf(cohort.participants, (who) => !isEnrolled(who)),
    },
    {
      topic: "more clients are set aside in one branch",
      verb: "were set aside",
      remedy: `Look for the cause in the pings of those who were set aside, with export. ${START_AFRESH}`,
      kind: "rare",
      groups: groupsOfGone(cohort, cohort.setAsideFrom),
    },
    {
      topic: "more windows are cut short in one branch",
      verb: "had the study end within their window",
      remedy: `Find out why the study ends sooner in one branch, or exposes it later. A shorter "windowDays" may fit both.`,
      kind: "rare",
      groups: groupsOf(
        window ? population : [],
        (who) => windowStateOf(who, window, plan) === "cut-short",
      ),
    },
  ];
  return gaps.map((gap) => ({ ...gap, missed: "people" }));
}
