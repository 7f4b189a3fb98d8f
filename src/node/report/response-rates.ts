/** Each branch's response rate to the surveys that came during the study. */
import { isEnrolled, type Cohort } from "./cohort.js";
import { MAX_SURVEYS } from "./folding/client.js";

export interface Responses {
  /** The branch's. */
  name: string;
  /** Participants who were prompted, or who answered before that. */
  asked: number;
  completed: number;
  /** Null if nobody was asked. */
  rate: number | null;
}

export interface SurveyReport {
  name: string;
  branches: Responses[];
}

const BY_NAME = new Intl.Collator("en", { numeric: true });

export function surveysOf({ participants, branches }: Cohort): SurveyReport[] {
  const answers = new Map<string, { branch: string; isCompleted: boolean }[]>();
  for (const who of participants) {
    if (!who.client.surveys || !isEnrolled(who)) continue;
    for (const [name, isCompleted] of who.client.surveys)
      (answers.get(name) ?? answers.set(name, []).get(name)!).push({
        branch: who.branch,
        isCompleted,
      });
  }
  return [...answers]
    .sort((a, b) => b[1].length - a[1].length || (a[0] < b[0] ? -1 : 1))
    .slice(0, MAX_SURVEYS)
    .sort(([a], [b]) => BY_NAME.compare(a, b))
    .map(([name, all]) => ({
      name,
      branches: branches.map((branch) => {
        const own = all.filter((each) => each.branch === branch);
        const completed = own.filter(({ isCompleted }) => isCompleted).length;
        return {
          name: branch,
          asked: own.length,
          completed,
          rate: own.length ? completed / own.length : null,
        };
      }),
    }));
}
