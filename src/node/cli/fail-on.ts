/** `--fail-on`, which lets a scheduled job raise the alarm. */
import { InvalidArgumentError, Option } from "commander";
import type { Plan } from "../report/plan.js";
import type { StudyReport } from "../report/report.js";
import { complain } from "./output.js";

const EXIT_CODE = 3;

type Judged = Pick<StudyReport, "name" | "harm" | "decision">;

const ALARMS = {
  harm: ({ harm }: Judged) => harm.length > 0,
  check: ({ decision }: Judged) => decision === "check",
};

export type Alarm = keyof typeof ALARMS;

function alarmsIn(text: string, earlier: Alarm[] = []): Alarm[] {
  const names = text.split(",").map((name) => name.trim());
  if (!names.every((name) => Object.hasOwn(ALARMS, name)))
    throw new InvalidArgumentError("It must be harm, check, or harm,check.");
  return [...new Set([...earlier, ...(names as Alarm[])])];
}

export const failOnOption = (): Option =>
  new Option("--fail-on <cases>", `exit with ${EXIT_CODE} on harm, check, or harm,check`).argParser(
    alarmsIn,
  );

/** A plan with a misspelt `study` would leave the job green, and guard nothing. */
export function checkNoPlanIsAstray(studies: StudyReport[], plans: Plan[]): void {
  const astray = plans.find(({ study }) => study && !studies.some(({ name }) => name === study));
  const unplanned = studies.find(({ exploratory, branches }) => exploratory && branches.length);
  if (astray && unplanned)
    throw new Error(
      `--fail-on guards nothing in "${unplanned.name}", which has no plan, while the plan for "${astray.study}" measures nothing: mend its "study", or choose a --study that has a plan`,
    );
}

/** Returns whether it has set the exit code. */
export function failWhere(alarms: Alarm[], studies: Judged[]): boolean {
  const raised = alarms.flatMap((alarm) =>
    studies.filter(ALARMS[alarm]).map(({ name }) => `--fail-on ${alarm}: ${name}`),
  );
  for (const message of raised) complain(message);
  if (raised.length) process.exitCode = EXIT_CODE;
  return raised.length > 0;
}
