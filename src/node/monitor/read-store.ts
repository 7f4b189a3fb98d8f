/** A pass's work on the store: brings each study's result up to date, the urgent ones first. */
import { createHash } from "node:crypto";
import { fileInventory } from "../data/file-inventory.js";
import type { Inventory } from "../data/inventory.js";
import type { PollCount } from "../data/poll-counts.js";
import { rowInventory } from "../data/row-inventory.js";
import { importPrivateKey } from "../keys.js";
import { calendarOf } from "../report/calendar.js";
import type { Plan } from "../report/plan.js";
import { hashOfPlan } from "../report/plans.js";
import { studySection } from "../report/rendering/html.js";
import { count, counted } from "../report/words.js";
import { readJson } from "../text.js";
import { analyseEach, batchesOf, inputsOf, studiesToShow, type Material } from "./analyses.js";
import { fault, onlyShown, quoted, warning, type Finding } from "./findings/finding.js";
import type { MonitorOptions } from "./monitor-options.js";
import type { Cache } from "./result-cache.js";
import { summaryOf } from "./summary.js";

/** What is known of the store so far. */
export interface StoreState extends Cache {
  /** The studies whose result in this pass is still to come. */
  pending: Set<string>;
  /** Those that this pass has analysed. */
  analysed: string[];
  /** False if some of the pings, or all, couldn't be read. */
  isWhole: boolean;
  polls: PollCount[];
  findings: Finding[];
}

export interface StoreWork {
  plans: Map<string, Plan>;
  isInConfig(study: string): boolean;
  isUrgent(study: string): boolean;
  /** The first period whose polls are wanted. */
  pollsSince: string | undefined;
  /** Is called with each batch's new results in the state, before their pages are drawn. */
  onResults(): Promise<void>;
}

export const newStoreState = (cache: Cache): StoreState => ({
  ...cache,
  pending: new Set(),
  analysed: [],
  isWhole: true,
  polls: [],
  findings: [],
});

async function readKeys(
  paths: string[],
  findings: Finding[],
): Promise<Pick<Material, "keys" | "keyIds">> {
  const found: Pick<Material, "keys" | "keyIds"> = { keys: [], keyIds: [] };
  for (const path of paths) {
    try {
      const key = readJson(path);
      found.keys.push(await importPrivateKey(key, path, "encryption"));
      found.keyIds.push(createHash("sha256").update(JSON.stringify(key)).digest("hex"));
    } catch (error) {
      findings.push(fault(`The key ${path} can't be read.`, error));
    }
  }
  return found;
}

async function takeInventory(
  { data, databaseUrl }: MonitorOptions,
  state: StoreState,
): Promise<Inventory> {
  if (databaseUrl) {
    const inventory = await rowInventory(databaseUrl, state.index.rows);
    state.index = { rows: inventory.oldRows };
    return inventory;
  }
  const inventory = await fileInventory(data!, state.index.files ?? []);
  state.index = { files: inventory.index };
  return inventory;
}

function* flawsOf(
  { unread, flaws, badLines, firstBadLine, studies }: Inventory,
  shown: number,
): Generator<Finding> {
  if (unread.length)
    yield fault(
      "A part of the store can't be read.",
      unread.slice(0, 3).join("; "),
      "The studies are judged on the rest, and none is called ready to ship.",
    );
  if (flaws.length) yield warning("A file of pings is flawed.", `${flaws.slice(0, 3).join("; ")}.`);
  if (badLines)
    yield warning(
      "Some lines of the store aren't pings.",
      `It has ${counted(badLines, "such line")}. The first is ${firstBadLine}.`,
    );
  if (studies.size > shown)
    yield onlyShown(
      warning(
        "Pings come under many names.",
        `${count(studies.size - shown)} of the smallest studies with no plan are left out. Give the collector --study, so that it takes only yours.`,
      ),
    );
}

async function analyseChanged(
  material: Material,
  work: StoreWork,
  state: StoreState,
): Promise<void> {
  const { inventory, plans } = material;
  const { results, findings } = state;
  const studies = studiesToShow(inventory, (name) => plans.has(name) || work.isInConfig(name));
  findings.push(...flawsOf(inventory, studies.length));
  state.isWhole = !inventory.unread.length;
  const inputs = await inputsOf(studies, material);
  for (const name of results.keys()) if (!inputs.has(name)) results.delete(name);
  const isCurrent = (name: string): boolean =>
    results.get(name)?.inputs === inputs.get(name) && !!results.get(name)!.section;
  state.pending = new Set(studies.filter((name) => !isCurrent(name)));

  function onFailure(study: string, error: unknown): void {
    findings.push({ ...fault(`${quoted(study)} can't be analysed.`, error), study });
  }
  for (const batch of batchesOf([...state.pending], work.isUrgent, inventory)) {
    const analyses = await analyseEach(batch, material, onFailure);
    for (const analysis of analyses) {
      const { name } = analysis.report;
      results.set(name, { inputs: inputs.get(name)!, summary: summaryOf(analysis) });
      state.analysed.push(name);
    }
    for (const name of batch) state.pending.delete(name);
    await work.onResults();
    for (const analysis of analyses) {
      const { report } = analysis;
      try {
        results.get(report.name)!.section = studySection(report, calendarOf(analysis));
      } catch (error) {
        onFailure(report.name, error);
      }
    }
  }
}

/** Never rejects: what goes wrong is among the state's findings, and the last results stay. */
export async function readStore(
  options: MonitorOptions,
  work: StoreWork,
  state: StoreState,
): Promise<void> {
  const { plans, pollsSince } = work;
  // Whatever happens, nothing is done on the word of a plan that has been replaced.
  for (const [name, { summary }] of state.results)
    if (summary.planHash !== (plans.has(name) ? hashOfPlan(plans.get(name)!) : null))
      state.results.delete(name);
  const keys = await readKeys(options.key ?? [], state.findings);
  let inventory: Inventory | undefined;
  try {
    inventory = await takeInventory(options, state);
    await analyseChanged(
      {
        ...keys,
        inventory,
        plans,
        includeTesting: options.includeTesting,
        onProgress: options.onProgress,
      },
      work,
      state,
    );
    if (pollsSince)
      state.polls = await inventory.pollsSince(pollsSince).catch((error: unknown) => {
        state.findings.push(fault("The counts of the config's polls can't be read.", error));
        return [];
      });
  } catch (error) {
    state.isWhole = false;
    state.pending.clear();
    state.findings.push(
      fault(
        "The store can't be read.",
        error,
        "No new harm can be found until it can, and any results are from before.",
      ),
    );
  } finally {
    await inventory?.close();
  }
}
