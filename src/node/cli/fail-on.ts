/** `--fail-on`, which lets a scheduled job raise the alarm. */
import { InvalidArgumentError, Option } from "commander";
import type { StudyReport } from "../report/report.js";
import { complain } from "./output.js";

const EXIT_CODE = 3;

const ALARMS = {
  harm: ({ harm }: StudyReport) => harm.length > 0,
  check: ({ decision }: StudyReport) => decision === "check",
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

export function failWhere(alarms: Alarm[], studies: StudyReport[]): void {
  for (const alarm of alarms)
    for (const { name } of studies.filter(ALARMS[alarm])) {
      complain(`--fail-on ${alarm}: ${name}`);
      process.exitCode = EXIT_CODE;
    }
}
