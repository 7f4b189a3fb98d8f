/** One pass of the monitor. Harm is acted on first, then told, and the site is drawn last. */
import { periodOf } from "../data/poll-counts.js";
import { findingsOf } from "./findings/all-findings.js";
import { fault, gravestFirst, type Finding } from "./findings/finding.js";
import { readLiveConfig } from "./live-config.js";
import { MEMORY_FILE, parseMemory, type Memory } from "./memory.js";
import { createMessenger } from "./messenger.js";
import type { MonitorOptions } from "./monitor-options.js";
import { newsOfStudies, type News } from "./news.js";
import { openOutFolder, type OutFolder } from "./out-folder.js";
import { readPlanFolder } from "./plan-folder.js";
import { REACH_SPAN, reachAt } from "./reach.js";
import { newStoreState, readStore, type StoreState } from "./read-store.js";
import { readCache } from "./result-cache.js";
import { rollBack, type Guard } from "./rollback.js";
import { writeSite } from "./site/write-site.js";
import type { Situation } from "./situation.js";
import { hasGuardrails, statusesOf, type StudyStatus } from "./study-status.js";
import type { Summary } from "./summary.js";

export interface Listeners {
  onNews(news: News): void;
  warn(message: string): void;
}

export interface Outcome {
  studies: StudyStatus[];
  findings: Finding[];
  isWritten: boolean;
}

function recall(out: OutFolder, faults: Finding[]): Memory {
  try {
    return parseMemory(out.read(MEMORY_FILE));
  } catch (error) {
    faults.push(
      fault(
        `${MEMORY_FILE} can't be read.`,
        error,
        "The monitor starts afresh, so messages may come again.",
      ),
    );
    return parseMemory();
  }
}

const harmedIn = ({ results, pending }: StoreState): Map<string, Summary> =>
  new Map(
    [...results]
      .filter(([name, { summary }]) => summary.harm.length && !pending.has(name))
      .map(([name, { summary }]) => [name, summary]),
  );

/** Rolls back what is due. A study that an earlier call of this pass found live again stays noted. */
async function guardConfig(
  { config, standby }: MonitorOptions,
  harmed: Map<string, Summary>,
  { memory, now, guard: before }: Pick<Situation, "memory" | "now" | "guard">,
): Promise<{ guard?: Guard; faults: Finding[] }> {
  if (config === undefined) return { faults: [] };
  try {
    const guard = await rollBack({ config, standby }, harmed, memory, now);
    guard.liveAgain = new Map([...(before?.liveAgain ?? []), ...guard.liveAgain]);
    return { guard, faults: [] };
  } catch (error) {
    return {
      faults: [
        fault(
          `The config ${config} can't be read.`,
          error,
          "No study can be rolled back until it can.",
        ),
      ],
    };
  }
}

async function passIn(
  out: OutFolder,
  options: MonitorOptions,
  listeners: Listeners,
  now: number,
): Promise<Outcome> {
  const faults: Finding[] = [];
  const memory = recall(out, faults);
  const messenger = createMessenger(options.notify, memory, out, now, listeners.onNews);
  const { plans, faults: planFaults } = readPlanFolder(options.plans, memory);
  const store = newStoreState(readCache(out));
  let guarded: Awaited<ReturnType<typeof guardConfig>> = { faults: [] };

  async function actAndTell(): Promise<Situation> {
    guarded = await guardConfig(options, harmedIn(store), { memory, now, guard: guarded.guard });
    const { guard } = guarded;
    const situation = {
      now,
      memory,
      guard,
      studies: statusesOf(store, plans, guard?.live, memory, now),
      reach: guard && reachAt(now, store.polls, guard.live, memory.etags),
      isStoreWhole: store.isWhole,
    };
    await messenger.tell(newsOfStudies(situation));
    await messenger.tellFindings(findingsOf(situation).filter(({ level }) => level === "harm"));
    return situation;
  }

  // Only to put the work in order. If it can't be read, the rollback says so.
  const atStart = options.config
    ? await readLiveConfig(options.config, now).catch(() => undefined)
    : undefined;
  await readStore(
    options,
    {
      plans,
      isInConfig: (name) => !!atStart?.entries.has(name),
      isUrgent: (name) => hasGuardrails(plans.get(name)) && !!atStart?.running.has(name),
      pollsSince: options.config && periodOf(now - REACH_SPAN),
      onResults: async () => void (await actAndTell()),
    },
    store,
  );
  const situation = await actAndTell();

  faults.push(...planFaults, ...store.findings, ...guarded.faults);
  const findings = (): Finding[] =>
    gravestFirst([...faults, ...findingsOf(situation), ...messenger.faults()]);
  await messenger.tellFindings(findings());
  let isWritten = true;
  try {
    writeSite(out, { ...situation, findings: findings(), store, every: options.every });
  } catch (error) {
    isWritten = false;
    faults.push(fault("The site can't be written.", error));
    await messenger.tellFindings(findings());
  }
  messenger.keepOnly(findings(), store.isWhole && (!!situation.guard || !memory.etags.size));
  return { studies: situation.studies, findings: findings(), isWritten };
}

/** @param clock Is read once the pass has its turn. */
export async function runPass(
  options: MonitorOptions,
  listeners: Listeners,
  clock = Date.now,
): Promise<Outcome> {
  const out = await openOutFolder(options.out, listeners.warn);
  try {
    return await passIn(out, options, listeners, clock());
  } finally {
    out.close();
  }
}
