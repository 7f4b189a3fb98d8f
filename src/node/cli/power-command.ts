import { InvalidArgumentError, type Command } from "commander";
import { sampleSizes, type Design } from "../report/statistics/power.js";
import { count } from "../report/words.js";
import { numberIn } from "./arguments.js";
import { say, UsageError } from "./output.js";

/** A number, or a percentage. */
function amount(text: string): number {
  const value = Number(text.replace(/\s*%\s*$/, "") || NaN);
  if (!Number.isFinite(value)) throw new InvalidArgumentError("It must be like 0.05 or 5%.");
  return text.includes("%") ? value / 100 : value;
}

function lift(text: string): number {
  const value = amount(text);
  if (!value) throw new InvalidArgumentError("No study can find a lift of 0.");
  if (Math.abs(value) >= 1 && !text.includes("%"))
    throw new InvalidArgumentError(`Write ${value}% or ${100 * value}%, whichever you mean.`);
  return value;
}

function check({ baseline, lift, sd, power }: Design): void {
  const isRate = (value: number): boolean => value > 0 && value < 1;
  if (power < 0.5 || power >= 1) throw new UsageError("--power must be from 50% to below 100%");
  if (!baseline) throw new UsageError("a lift is relative, so --baseline can't be 0");
  if (sd !== undefined) return;
  if (!isRate(baseline))
    throw new UsageError("--baseline must be a rate from 0 to 1; for a mean, add --sd");
  if (!isRate(baseline * (1 + lift)))
    throw new UsageError("that --lift takes the rate outside 0 to 1");
}

export function addPower(program: Command): void {
  program
    .command("power")
    .description("say how many participants a study needs")
    .requiredOption("--baseline <value>", "control's rate, or with --sd its mean", amount)
    .requiredOption("--lift <change>", "the smallest relative change worth finding, like 5%", lift)
    .option("--sd <n>", "the standard deviation, for a mean", numberIn(1e-12, 1e15))
    .option("--branches <n>", "how many, with control", numberIn(2, 1000, true), 2)
    .option("--power <share>", "how often the study should find that lift", amount, 0.8)
    .option("--per-day <n>", "participants who enrol each day, in all", numberIn(1e-3, 1e12))
    .option("--json", "print JSON")
    .action((options: Design & { perDay?: number; json?: boolean }) => {
      check(options);
      const { branches, perDay } = options;
      const { perBranch, perBranchSequential, perBranchFinal } = sampleSizes(options);
      const plannedParticipants = perBranchSequential * branches;
      const daysFor = (each: number): number | undefined =>
        perDay && Math.ceil((each * branches) / perDay);
      const finalLook = { participants: perBranchFinal * branches };
      const sizes = {
        perBranch,
        perBranchSequential,
        perBranchFinal,
        plannedParticipants,
        finalLook,
        days: daysFor(perBranch),
        daysSequential: daysFor(perBranchSequential),
        daysFinal: daysFor(perBranchFinal),
      };
      if (options.json) return say(JSON.stringify(sizes, null, 2));
      const line = (each: number): string =>
        `${count(each)} in each branch${perDay ? `, who enrol in ${count(daysFor(each)!)} days` : ""}`;
      say(`For one look at the end: ${line(perBranch)}.`);
      say(`For a verdict with a final look, reading daily until then: ${line(perBranchFinal)}.`);
      say(`  Put this in the plan, beside its "windowDays":`);
      say(`  "finalLook": { "participants": ${finalLook.participants} },`);
      say(
        `For a verdict with no final look, however often you look: ${line(perBranchSequential)}.`,
      );
      say(`  Put "plannedParticipants": ${plannedParticipants} in the plan instead.`);
    });
}
