import { InvalidArgumentError, Option, type Command } from "commander";
import { FEWEST_PARTICIPANTS } from "../report/statistics/estimate.js";
import {
  countingShare,
  LEAVERS,
  sampleSizes,
  sizesWithLeavers,
  smallestLiftFor,
  UNCOUNTED,
  type Design,
} from "../report/statistics/power.js";
import { count, counted, percent } from "../report/words.js";
import { numberIn } from "./arguments.js";
import { say, UsageError } from "./output.js";

interface Options extends Omit<Design, "lift"> {
  lift?: number;
  users?: number;
  exposed?: number;
  perDay?: number;
  json?: boolean;
}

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

function check({ baseline, lift = 0, users, sd, power, exposed = 1 }: Options): void {
  const isRate = (value: number): boolean => value > 0 && value < 1;
  if (!lift && !users) throw new UsageError("power needs --lift, or --users to find the lift");
  if (!(exposed > 0 && exposed <= 1))
    throw new UsageError("--exposed must be a share above 0 and up to 100%, like 0.8 or 80%");
  if (power < 0.5 || power >= 1) throw new UsageError("--power must be from 50% to below 100%");
  if (!baseline) throw new UsageError("a lift is relative, so --baseline can't be 0");
  if (sd !== undefined) return;
  if (!isRate(baseline))
    throw new UsageError("--baseline must be a rate from 0 to 1; for a mean, add --sd");
  if (!isRate(baseline * (1 + lift)))
    throw new UsageError("that --lift takes the rate outside 0 to 1");
}

const allowances = ({ exposed = 1 }: Options): string =>
  `That allows for ${percent(exposed)} meeting the change, ${percent(LEAVERS)} leaving before they act, and ${percent(UNCOUNTED)} not counting at all.`;

function sayPlanLine({ exposed = 1 }: Options, participants: number): void {
  const population = exposed < 1 ? ' and "population": "exposed"' : "";
  say(`  Put this in the plan, beside its "windowDays"${population}:`);
  say(`  "finalLook": { "participants": ${participants} },`);
}

function saySizes(options: Options, lift: number): void {
  const { branches, perDay, exposed } = options;
  const counts = (exposed ? sizesWithLeavers : sampleSizes)({ ...options, lift });
  const { perBranch, perBranchSequential, perBranchFinal } = counts;
  const toEnrol = (each: number): number =>
    Math.ceil((each * branches) / (exposed ? countingShare(exposed) : 1));
  const daysFor = (each: number): number | undefined => perDay && Math.ceil(toEnrol(each) / perDay);
  const sizes = {
    ...counts,
    plannedParticipants: perBranchSequential * branches,
    finalLook: { participants: perBranchFinal * branches },
    toEnrol: toEnrol(perBranch),
    toEnrolSequential: toEnrol(perBranchSequential),
    toEnrolFinal: toEnrol(perBranchFinal),
    days: daysFor(perBranch),
    daysSequential: daysFor(perBranchSequential),
    daysFinal: daysFor(perBranchFinal),
  };
  if (options.json) return say(JSON.stringify(sizes, null, 2));
  function line(each: number): string {
    const who = exposed
      ? `, of ${count(toEnrol(each))} in all who enrol`
      : perDay
        ? ", who enrol"
        : "";
    return `${count(each)} in each branch${who}${perDay ? ` in ${counted(daysFor(each)!, "day")}` : ""}`;
  }
  say(`For one look at the end: ${line(perBranch)}.`);
  say(`For a verdict with a final look, reading daily until then: ${line(perBranchFinal)}.`);
  sayPlanLine(options, sizes.finalLook.participants);
  say(`For a verdict with no final look, however often you look: ${line(perBranchSequential)}.`);
  say(`  Put "plannedParticipants": ${sizes.plannedParticipants} in the plan instead.`);
  say(
    exposed
      ? allowances(options)
      : "These must all count, and stay. To allow for those who won't, add --exposed with the share that meets the change, such as 80% or 100%.",
  );
}

function saySmallestLift(options: Options, users: number): void {
  const { branches, exposed = 1 } = options;
  const perBranchFinal = Math.floor((users * countingShare(exposed)) / branches);
  const [smallestLift, smallestFall] = [1, -1].map((direction) =>
    perBranchFinal < FEWEST_PARTICIPANTS
      ? null
      : smallestLiftFor(perBranchFinal, options, direction),
  );
  const finalLook = { participants: perBranchFinal * branches };
  if (options.json)
    return say(JSON.stringify({ smallestLift, smallestFall, perBranchFinal, finalLook }, null, 2));
  say(
    `Of ${count(users)} users, ${count(perBranchFinal)} count in each branch. ${allowances(options)}`,
  );
  const changes = [
    smallestLift && `a lift of ${percent(smallestLift)}`,
    smallestFall && `a fall of ${percent(smallestFall)}`,
  ].filter(Boolean);
  if (!changes.length) return say("That is too few to show any change.");
  say(`The smallest change that they can show is ${changes.join(", or ")}.`);
  sayPlanLine(options, finalLook.participants);
}

export function addPower(program: Command): void {
  program
    .command("power")
    .description("say how many participants a study needs, or what lift an audience can show")
    .requiredOption("--baseline <value>", "control's rate, or with --sd its mean", amount)
    .option("--lift <change>", "the smallest relative change worth finding, like 5%", lift)
    .addOption(
      new Option("--users <n>", "in place of --lift: how many can enrol, in all")
        .argParser(numberIn(1, 1e12, true))
        .conflicts(["lift", "perDay"]),
    )
    .option(
      "--exposed <share>",
      "the share that meets the change; adds a margin for leavers",
      amount,
    )
    .option("--sd <n>", "the standard deviation, for a mean", numberIn(1e-12, 1e15))
    .option("--branches <n>", "how many, with control", numberIn(2, 1000, true), 2)
    .option("--power <share>", "how often the study should find that lift", amount, 0.8)
    .option("--per-day <n>", "participants who enrol each day, in all", numberIn(1e-3, 1e12))
    .option("--json", "print JSON")
    .action((options: Options) => {
      check(options);
      if (options.users) saySmallestLift(options, options.users);
      else saySizes(options, options.lift!);
    });
}
