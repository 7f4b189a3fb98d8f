/** Chooses which studies to analyse, and in which order, and has the report analyse them. */
import { createHash } from "node:crypto";
import type { CryptoKey } from "jose";
import { sortedKeys } from "../../core/base/json.js";
import type { Inventory } from "../data/inventory.js";
import { EVERY_STUDY } from "../data/stored-ping.js";
import { readFinalLooks } from "../report/final-look.js";
import type { Plan } from "../report/plan.js";
import { hashOfPlan } from "../report/plans.js";
import { readPings } from "../report/reading/read.js";
import { analyse, type Analysis } from "../report/report.js";
import type { MonitorOptions } from "./monitor-options.js";

/** Anyone can send pings of any name, so only this many studies that the team hasn't named get a report. */
const MAX_UNKNOWN_STUDIES = 50;
/** Studies that aren't urgent are read together up to this size, which bounds the memory. */
const BATCH_PINGS = 2_000_000;

export interface Material {
  inventory: Inventory;
  plans: Map<string, Plan>;
  keys: CryptoKey[];
  /** Stands for those keys. */
  keyIds: string[];
  includeTesting?: boolean;
  onProgress: MonitorOptions["onProgress"];
}

/** The studies with pings that the site shows: all that the team has named, and the largest of the others. */
export function studiesToShow(
  { studies }: Inventory,
  isNamed: (study: string) => boolean,
): string[] {
  const bySize = [...studies].sort(([, a], [, b]) => b.pings - a.pings).map(([name]) => name);
  return [
    ...bySize.filter(isNamed),
    ...bySize.filter((name) => !isNamed(name)).slice(0, MAX_UNKNOWN_STUDIES),
  ];
}

/** By study, a hash of all that its analysis depends on. Throws if the withdrawals can't be read. */
export async function inputsOf(
  studies: string[],
  material: Material,
): Promise<Map<string, string>> {
  const { inventory, plans, keyIds, includeTesting = false } = material;
  const hashes = new Map(
    studies.map((name) => {
      const inputs = [
        inventory.studies.get(name),
        inventory.badLines,
        plans.get(name),
        keyIds,
        includeTesting,
      ];
      return [name, createHash("sha256").update(JSON.stringify(inputs, sortedKeys))];
    }),
  );
  const source = inventory.sourceOf([]);
  const records = [
    ...(await source.withdrawals()),
    ...(await source.withdrawalCounts()),
    ...(await source.thinnings()),
  ];
  // PostgreSQL gives its rows in any order.
  const lines = records.map((each) => [each.study, JSON.stringify(each)] as const);
  for (const [study, line] of lines.sort(([, a], [, b]) => (a < b ? -1 : 1)))
    for (const name of study === EVERY_STUDY ? studies : [study]) hashes.get(name)?.update(line);
  return new Map([...hashes].map(([name, hash]) => [name, hash.digest("hex")]));
}

/** The urgent ones come first, and alone. That first batch may be empty. */
export function batchesOf(
  studies: string[],
  isUrgent: (study: string) => boolean,
  inventory: Inventory,
): string[][] {
  const batches = [studies.filter(isUrgent)];
  let pings = Infinity;
  for (const name of studies.filter((each) => !isUrgent(each))) {
    const own = inventory.studies.get(name)!.pings;
    if (pings + own > BATCH_PINGS) {
      batches.push([]);
      pings = 0;
    }
    batches.at(-1)!.push(name);
    pings += own;
  }
  return batches;
}

async function analyseTogether(studies: string[], material: Material): Promise<Analysis[]> {
  const { inventory, plans, keys, includeTesting, onProgress } = material;
  const source = inventory.sourceOf(studies);
  const how = {
    studies,
    plans: studies.flatMap((study) => (plans.has(study) ? { ...plans.get(study)!, study } : [])),
    keys: keys.length ? keys : undefined,
    includeTesting,
    keepsDays: true,
  };
  const read = await readPings(source, how, { onProgress });
  const finalLooks = await readFinalLooks(source, read, how, { onProgress });
  // As in `report`, a line that can't be read may be of any study, also in a file that wasn't read now.
  const pings = [...inventory.studies.values()].reduce((sum, each) => sum + each.pings, 0);
  const reading = { ...read, pings, badLines: inventory.badLines + read.unopened };
  return [...read.studies.keys()].map((name) => {
    const { report, facts } = analyse(name, reading, { ...how, finalLooks });
    // The plan as it was written, which may name no study, so that its hash is the one that `report` gives.
    const plan = plans.get(name);
    return { facts, report: plan ? { ...report, plan, planHash: hashOfPlan(plan) } : report };
  });
}

/** A study that fails doesn't take the others with it. */
export async function analyseEach(
  studies: string[],
  material: Material,
  onFailure: (study: string, error: unknown) => void,
): Promise<Analysis[]> {
  if (!studies.length) return [];
  try {
    return await analyseTogether(studies, material);
  } catch (error) {
    if (studies.length === 1) {
      onFailure(studies[0]!, error);
      return [];
    }
  }
  const analyses: Analysis[] = [];
  for (const study of studies) analyses.push(...(await analyseEach([study], material, onFailure)));
  return analyses;
}
