/** What the monitor remembers from pass to pass. docs/monitor.md has the format. */
import type { Decision } from "../report/decision/rules.js";
import type { Plan } from "../report/plan.js";
import { OWN_FOLDER } from "./out-folder.js";

export const MEMORY_FILE = `${OWN_FOLDER}/memory.json`;
const FORMAT = 1;

export interface Message {
  text: string;
  at: number;
  /** Harm and rollbacks are posted first. */
  isUrgent: boolean;
  /** That of its finding, if it is of one that can pass. */
  key?: string;
}

/** Times are in milliseconds. */
export interface Memory {
  /** By file name: the last plan that could be read. */
  plans: Map<string, Plan>;
  /** The studies that have ever had a plan. */
  planned: Set<string>;
  /** By study: when it was rolled back. */
  rolledBack: Map<string, number>;
  /** By study: since when the config has had it open to newcomers. */
  openSince: Map<string, number>;
  /** By study: when the config last had it with its branches. */
  lastDefined: Map<string, number>;
  /** By study: the last decision that was told. */
  decisions: Map<string, Decision>;
  /** The harms and rollbacks that have been told. Each is news only once. */
  told: Set<string>;
  /** By key: when each finding that has been told last stood. It is forgotten once it has passed. */
  findings: Map<string, number>;
  /** By ETag: when each of the last few files at `--config` was first seen there. */
  etags: Map<string, number>;
  /** Of all those files. Clients that hold it refuse a lower one. */
  highestSequence: number;
  /** What the webhook has yet to take. */
  outbox: Message[];
}

export const memoryText = (memory: Memory): string =>
  JSON.stringify({ format: FORMAT, ...memory }, (_, value: unknown) =>
    value instanceof Map || value instanceof Set ? [...value] : value,
  );

/** With no text, it is that of a first pass. Throws for a text that is damaged. */
export function parseMemory(text = `{"format":${FORMAT}}`): Memory {
  const stored = JSON.parse(text) as Partial<Memory> & { format: unknown };
  if (stored.format !== FORMAT) throw new Error(`its format isn't ${FORMAT}`);
  return {
    plans: new Map(stored.plans),
    planned: new Set(stored.planned),
    rolledBack: new Map(stored.rolledBack),
    openSince: new Map(stored.openSince),
    lastDefined: new Map(stored.lastDefined),
    decisions: new Map(stored.decisions),
    told: new Set(stored.told),
    findings: new Map(stored.findings),
    etags: new Map(stored.etags),
    highestSequence: stored.highestSequence ?? 0,
    outbox: [...(stored.outbox ?? [])],
  };
}
