/** The stored record: loads it, restores it, and commits the life cycle's steps to it. */
import { StudyError } from "../../core/errors.js";
import { queueChanges, transition, type Step, type StudyEvent } from "../../core/life-cycle.js";
import type { Platform } from "../../core/platform.js";
import { asRecord, newRecord, type StudyRecord } from "../../core/record.js";
import type { Rules } from "../../core/rules.js";
import { succeeds, type Log } from "./log.js";

export const CLIENT_KEY = "webext-study.clientId";
export const recordKey = (name: string): string => `webext-study.study.${name}`;

export interface Ledger {
  /** The record as this context last saw it. */
  record: StudyRecord;
  /** A closed ledger stores nothing. */
  closed: boolean;
  /** Reads the record, or else its backup. */
  open(): Promise<void>;
  /** Resolves once the event's step is stored. Events that arrive together share a transaction. */
  dispatch(event: StudyEvent): Promise<Step>;
  /** The step that the passing of time would be, without storing it. */
  peek(): Step;
}

interface Waiting {
  event: StudyEvent;
  resolve(step: Step): void;
  reject(error: unknown): void;
}

/** The add-on's client id: the stored one, else the candidate, else a new one. */
export async function claimClientId(platform: Platform, candidate: unknown): Promise<string> {
  let id = "";
  await platform.store.update(CLIENT_KEY, (stored) => {
    id = [stored, candidate].find((each) => typeof each === "string") ?? platform.uuid();
    return { value: id };
  });
  return id;
}

export function createLedger(
  platform: Platform,
  rules: Rules,
  log: Log,
  onCommit: (steps: Step[]) => Promise<void>,
): Ledger {
  const key = recordKey(rules.name);
  const waiting: Waiting[] = [];
  let writing = false;
  /** The queue's rows, as far as known, for when the database turns out to have no record. */
  let survivors: StudyEvent & { type: "restored" } = { type: "restored", rows: [] };

  async function commit(events: StudyEvent[]): Promise<Step[]> {
    if (ledger.closed) {
      throw new StudyError("not-allowed", "nothing is stored in a private window");
    }
    let steps: Step[] = [];
    await platform.store.update(key, (stored) => {
      const now = platform.now();
      const found = asRecord(stored);
      let record = found ?? ledger.record;
      steps = (found ? events : [survivors, ...events]).map((event) => {
        const step = transition(record, event, now, rules);
        record = step.record;
        return step;
      });
      return { value: record, ...queueChanges(steps, rules) };
    });
    survivors = { type: "restored", rows: [] };
    const { record } = steps.at(-1)!;
    ledger.record = record;
    // Before any effect, so that the backup is never behind what the world has seen.
    await succeeds(log, platform.local.set({ [key]: record, [CLIENT_KEY]: record.clientId }));
    await onCommit(steps);
    return steps.slice(-events.length);
  }

  async function drain(): Promise<void> {
    writing = true;
    // Lets the calls of one burst join the first transaction.
    await Promise.resolve();
    while (waiting.length) {
      const batch = waiting.splice(0);
      await commit(batch.map(({ event }) => event)).then(
        (steps) => batch.forEach((each, index) => each.resolve(steps[index]!)),
        (error: unknown) => batch.forEach((each) => each.reject(error)),
      );
    }
    writing = false;
  }

  const ledger: Ledger = {
    record: newRecord("", 0),
    closed: platform.isPrivate,
    async open() {
      const stored = await platform.store.get(key);
      const found = asRecord(stored);
      if (found) return void (ledger.record = found);
      const local = await platform.local.get([key, CLIENT_KEY]);
      const backup = asRecord(local[key]);
      if (!backup && (stored ?? local[key]) !== undefined) {
        // Starting afresh would enrol this participant a second time.
        throw new StudyError("corrupt-record", "the record is damaged, with no backup");
      }
      if (backup) {
        log("warn", "the record is damaged or gone: restoring its backup");
        survivors = { type: "restored", rows: await platform.store.rows(key, -1) };
      }
      const clientId = await claimClientId(platform, backup?.clientId ?? local[CLIENT_KEY]);
      ledger.record = backup ?? newRecord(clientId, platform.now());
    },
    dispatch: (event) =>
      new Promise((resolve, reject) => {
        waiting.push({ event, resolve, reject });
        if (!writing) void drain();
      }),
    peek: () => transition(ledger.record, { type: "tick" }, platform.now(), rules),
  };
  return ledger;
}
