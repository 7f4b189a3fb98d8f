/** Each branch's response rate to the surveys that came during the study. */
import { isEnrolled, type Cohort } from "./cohort.js";
import { MAX_SURVEYS } from "./folding/client-table.js";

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

type Answers = Pick<Responses, "asked" | "completed">;

const NO_ANSWERS: Answers = { asked: 0, completed: 0 };
const BY_NAME = new Intl.Collator("en", { numeric: true });

export function surveysOf({ participants, branches }: Cohort): SurveyReport[] {
  const surveys = new Map<string, { asked: number; branches: Map<string, Answers> }>();
  for (const who of participants) {
    const { table, row } = who.client;
    for (const name of isEnrolled(who) ? table.surveys.get(row) : []) {
      if (!surveys.has(name)) surveys.set(name, { asked: 0, branches: new Map() });
      const survey = surveys.get(name)!;
      const { asked, completed } = survey.branches.get(who.branch) ?? NO_ANSWERS;
      survey.asked++;
      survey.branches.set(who.branch, {
        asked: asked + 1,
        completed: completed + Number(table.completedSurveys.has(row, name)),
      });
    }
  }
  return [...surveys]
    .sort((a, b) => b[1].asked - a[1].asked || (a[0] < b[0] ? -1 : 1))
    .slice(0, MAX_SURVEYS)
    .sort(([a], [b]) => BY_NAME.compare(a, b))
    .map(([name, survey]) => ({
      name,
      branches: branches.map((branch) => {
        const { asked, completed } = survey.branches.get(branch) ?? NO_ANSWERS;
        return { name: branch, asked, completed, rate: asked ? completed / asked : null };
      }),
    }));
}
