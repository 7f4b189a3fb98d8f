/** A study's answer, in a sentence or two. */
import { isProportion } from "./observations.js";
import type { BranchResult, Result } from "./results.js";
import { count, decimal, percent, signed } from "./words.js";

export const valueText = (result: Result, value: number | null): string =>
  value !== null && isProportion(result) ? percent(value) : decimal(value);

function finding(result: Result, branch: BranchResult, control: BranchResult): string {
  const values = `${valueText(result, branch.value)} against ${valueText(result, control.value)}`;
  const lift = branch.lift === null ? "" : `, a lift of ${signed(branch.lift, percent)}`;
  return `${branch.name} is ${branch.verdict} than ${control.name} on "${result.name}": ${values}${lift}.`;
}

function progress(result: Result, planned: number | undefined): string {
  const sofar = result.branches.reduce((sum, { n }) => sum + n, 0);
  if (planned === undefined)
    return `${count(sofar)} participants count so far; "webext-study power" says how many it takes.`;
  return `${count(sofar)} of the ${count(planned)} planned participants count so far (${percent(sofar / planned)}).`;
}

export interface Question {
  /** The metrics that decide. */
  primary: Result[];
  control: string;
  plannedParticipants: number | undefined;
}

export function answerOf({ primary, control, plannedParticipants }: Question): string {
  const findings = primary.flatMap((result) => {
    const base = result.branches.find(({ name }) => name === control)!;
    const decided = result.branches.filter(({ verdict }) => verdict && verdict !== "undecided");
    // The winner first.
    decided.sort((a, b) =>
      a.verdict === b.verdict
        ? Math.abs(b.difference!) - Math.abs(a.difference!)
        : a.verdict === "better"
          ? -1
          : 1,
    );
    return decided.map((branch) => finding(result, branch, base));
  });
  if (findings.length) return findings.join(" ");
  const names = primary.map(({ name }) => `"${name}"`).join(" or ");
  if (primary.every(({ branches }) => branches.every(({ verdict }) => !verdict)))
    return `No answer yet: nothing can be compared on ${names}.`;
  return `Undecided: no branch is shown to differ from ${control} on ${names}. ${progress(primary[0]!, plannedParticipants)}`;
}
