/** The folder at `--plans`. A slip in one file costs no study its guard. */
import { readdirSync } from "node:fs";
import { join, parse } from "node:path";
import { group } from "d3-array";
import { readPlan, type Plan } from "../report/plan.js";
import { fault, quoted, type Finding } from "./findings/finding.js";
import type { Memory } from "./memory.js";

export interface PlanFolder {
  /** By study. */
  plans: Map<string, Plan>;
  faults: Finding[];
}

const PLAN_FILE = /^[^.].*\.jsonc?$/i;
const LAST_GOOD = "The last version that could be read stays in use.";

function readFiles(folder: string, last: Memory["plans"], faults: Finding[]): Memory["plans"] {
  const files: Memory["plans"] = new Map();
  for (const name of readdirSync(folder)
    .filter((each) => PLAN_FILE.test(each))
    .sort()) {
    try {
      files.set(name, readPlan(join(folder, name)));
    } catch (error) {
      if (last.has(name)) files.set(name, last.get(name)!);
      const after = last.has(name) ? LAST_GOOD : "Its study isn't guarded until it is mended.";
      faults.push(fault(`The plan ${name} can't be read.`, error, after));
    }
  }
  return files;
}

export function readPlanFolder(
  folder: string | undefined,
  memory: Pick<Memory, "plans" | "planned">,
): PlanFolder {
  const [plans, faults]: [PlanFolder["plans"], Finding[]] = [new Map(), []];
  if (folder === undefined) return { plans, faults };
  try {
    memory.plans = readFiles(folder, memory.plans, faults);
  } catch (error) {
    faults.push(
      fault("The folder of plans can't be read.", error, memory.plans.size ? LAST_GOOD : ""),
    );
  }
  const filesOf = group(
    memory.plans.keys(),
    (name) => memory.plans.get(name)!.study ?? parse(name).name,
  );
  for (const [study, names] of filesOf) {
    const used = names.find((name) => parse(name).name === study) ?? names[0]!;
    plans.set(study, memory.plans.get(used)!);
    memory.planned.add(study);
    if (names.length > 1)
      faults.push(
        fault(
          `${quoted(study)} has several plans.`,
          `They are ${quoted(...names)}`,
          `Only ${used} is used: remove the others.`,
        ),
      );
  }
  return { plans, faults };
}
