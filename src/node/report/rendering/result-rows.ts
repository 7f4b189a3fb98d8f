/** Results as tables, for the terminal and the page alike. A row has one interval: the one that decides. */
import { differenceRange, valueText } from "../advice/findings.js";
import { peopleOf } from "../advice/guardrail-words.js";
import { holdsFor, isWithinLargestHarm, lessReassuringOf } from "../largest-harm.js";
import { decidingOf } from "../plan.js";
import type { StudyReport } from "../report.js";
import { decidingLookOf, type BranchResult, type Result } from "../results.js";
import type { Look } from "../statistics/compare.js";
import { count } from "../words.js";

export const RESULT_COLUMNS = ["Participants", "Value", "Difference", "Range", "Verdict"];

export interface Row {
  name: string;
  /** One for each of `RESULT_COLUMNS`. It is empty where there is no figure. */
  cells: string[];
  tone: "better" | "worse" | undefined;
  look: Look | undefined;
}

export interface RowGroup {
  title: string;
  result: Result;
  rows: Row[];
}

export interface ResultTable {
  title: string;
  note?: string;
  groups: RowGroup[];
}

type Verdict = [text: string, tone?: Row["tone"]];

function verdictOf(result: Result, branch: BranchResult): Verdict {
  const { verdict, deciding } = branch;
  if (!verdict) return [deciding ? "has moved" : ""];
  if (!deciding) return ["can't tell"];
  if (verdict === "better") return [verdict, verdict];
  if (isWithinLargestHarm(result, branch))
    return [verdict === "worse" ? "worse, acceptably" : "holds"];
  return verdict === "worse" ? [verdict, verdict] : [verdict];
}

function groupOf(title: string, result: Result, judge = verdictOf): RowGroup {
  const looks = result.branches.flatMap(({ deciding }) => deciding?.look ?? []);
  const isAllFinal = looks.length > 0 && looks.every((look) => look === "final");
  const rows = result.branches.map((branch): Row => {
    const look = decidingLookOf(branch);
    const isFinal = isAllFinal || look?.look === "final";
    const { n, value } = isFinal ? branch.atFinalLook! : branch;
    const difference = look?.difference ?? branch.difference;
    const [verdict, tone] = judge(result, branch);
    const cells = [
      count(n),
      value === null ? "" : valueText(result, value),
      difference === null ? "" : differenceRange(result, [difference]),
      look ? differenceRange(result, look.interval) : "",
      verdict,
    ];
    return {
      name: `${branch.name}${isFinal && !isAllFinal ? " (final look)" : ""}`,
      cells,
      tone,
      look,
    };
  });
  return { title: `${title}${isAllFinal ? ", at the final look" : ""}`, result, rows };
}

function titleOf({ name, type, role, covariate }: Result): string {
  const facts = [role !== "secondary" && role, type, covariate && `adjusted for ${covariate}`];
  return `${name} (${facts.filter(Boolean).join(", ")})`;
}

/** A guardrail that doesn't hold has a second group, where counting from enrolment leaves more harm possible. */
function metricGroups(result: Result): RowGroup[] {
  const open = result.branches.filter(({ name }) => !holdsFor(result, name));
  const both = new Set([result, ...open.map(({ name }) => lessReassuringOf(result, name))]);
  return [...both].map((each) =>
    groupOf(`${titleOf(each)}${each === result ? "" : ", from enrolment"}`, each),
  );
}

const hasAnyone = ({ branches }: Result): boolean => branches.some(({ n }) => n);
const sizeOf = ({ branches }: Result): number => branches.reduce((sum, { n }) => sum + n, 0);

/** Only where it says more than the metrics' table: there is harm, or many don't count there yet. */
function harmTable({ harm, harmChecks, results }: StudyReport): ResultTable {
  const judge = ({ name }: Result, branch: BranchResult): Verdict => {
    const isHarm = harm.some((each) => each.metric === name && each.branch === branch.name);
    if (!branch.deciding) return [branch.verdict ? "can't tell" : ""];
    if (branch.verdict === "worse") return isHarm ? ["harm", "worse"] : ["worse so far"];
    return [branch.verdict ? "no harm shown" : "has moved"];
  };
  const isNews = ({ result }: StudyReport["harmChecks"][number]): boolean =>
    sizeOf(result) > 2 * sizeOf(results.find(({ name }) => name === result.name)!);
  return {
    title: harm.length ? "Harm" : "Guardrails so far",
    note: "Each guardrail is watched from the first ping, without waiting for anyone's window.",
    groups: (harm.length ? harmChecks : harmChecks.filter(isNews)).map((check) =>
      groupOf(`${check.result.name}, among ${peopleOf(check)}`, check.result, judge),
    ),
  };
}

/** Those that have any rows. */
export function resultTables(study: StudyReport): ResultTable[] {
  const { harm, results, segments, exploratory, trial } = study;
  const tables = [
    ...(harm.length ? [harmTable(study)] : []),
    {
      title: "Metrics",
      note: exploratory
        ? "Exploratory: with no plan, these weren't chosen beforehand. Take them as leads, not as findings."
        : undefined,
      groups: results.filter(hasAnyone).flatMap(metricGroups),
    },
    ...(harm.length ? [] : [harmTable(study)]),
    {
      title: "Segments (exploratory)",
      note: "Among many segments, some will differ by chance. Test a lead in a study of its own.",
      groups: segments.flatMap(({ trait, value, results: own }) =>
        decidingOf(own)
          .filter(hasAnyone)
          .map((result) => groupOf(`${trait}: ${value}, on "${result.name}"`, result)),
      ),
    },
  ];
  return trial ? [] : tables.filter(({ groups }) => groups.length);
}
