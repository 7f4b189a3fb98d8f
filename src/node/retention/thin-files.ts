/** Removes inactive clients from a data folder, also while pings are being added to it. */
import { rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DAY } from "../../core/base/time.js";
import { oneAtATime } from "../../core/base/async.js";
import { syncFolder } from "../collector/append-log.js";
import type { CheckedFiles } from "../collector/checked-files.js";
import { giveToCollector } from "../collector/owner.js";
import { isOutOfSpace, rewriteEach, type Removal } from "../collector/rewrite.js";
import type { Arrival } from "../collector/store.js";
import { pingFiles, segmentNumberOf } from "../data/folder.js";
import type { Thinning } from "../data/thinnings.js";
import type { InactiveClients } from "./inactive-clients.js";
import { countPass } from "./thinning-log.js";
import {
  inactiveClientsFor,
  markerOf,
  studyHash,
  survey,
  unfinishedPass,
  type Pass,
  type Survey,
  type Watch,
} from "./thinning-pass.js";

/** Someone is always due in a busy store, so one above this size is read once a day at most. */
const LARGE_STORE_BYTES = 100_000_000;

export interface Thinner {
  /** Takes the pings that have just been stored. */
  see(pings: Arrival[]): void;
  /** Whether `removeInactive` is worth reading all the files for. */
  isDue(before: number): Promise<boolean>;
  removeInactive(before: number, study?: string): Promise<Thinning[]>;
  /** Finishes a pass that was broken off, or waits for the one under way. */
  finish(): Promise<void>;
}

export interface ThinnerOptions extends Watch {
  folder: string;
  checked: CheckedFiles;
  /** Runs this while no ping is being written. The next ping begins a new file. */
  betweenFiles(work: () => void): Promise<unknown>;
  onRemoving?(line: string): void;
  warn(message: string): void;
}

const thinningsOf = (inactive: InactiveClients, before: number): Thinning[] =>
  inactive
    .counts()
    .map(({ study, clients }) => ({ study, clients, before: new Date(before).toISOString() }));

export function createThinner(options: ThinnerOptions): Thinner {
  const { folder, checked, betweenFiles, signal, onProgress, onRemoving, warn } = options;
  const inTurn = oneAtATime((work: () => Promise<unknown>) => work());
  /** Until the decision, a ping that comes keeps its client. */
  let undecided: InactiveClients | undefined;
  /** Kept after a failure, so that trying again needs no new survey. */
  let decided: Survey | undefined;

  /** Comes before the removal, unless the disk is so full that a whole file must go to make room. */
  async function count(pass: Pass, { inactive, paths }: Survey, removal: Removal): Promise<void> {
    const write = (): Promise<void> =>
      countPass(folder, markerOf(pass), thinningsOf(inactive, pass.before));
    const unlessFull = (error: unknown): false => {
      if (!isOutOfSpace(error)) throw error;
      return false;
    };
    for (const path of paths) {
      if (await write().then(() => true, unlessFull)) return;
      await checked.removeFrom(path, removal).catch(unlessFull);
    }
    await write();
  }

  async function finish(): Promise<void> {
    const pass = unfinishedPass(folder);
    if (!pass) return;
    const found = (decided ??= await survey(folder, pass, options));
    let removed = 0;
    function mustGo(line: string): boolean {
      const goes = found.inactive.owns(line);
      if (goes) onRemoving?.(line);
      return goes;
    }
    const removal = { mustGo, signal, warn };
    // The marker must outlast a power cut before any ping is gone.
    await syncFolder(folder);
    await count(pass, found, removal);
    const pings = found.inactive.counts().reduce((sum, each) => sum + each.pings, 0);
    await rewriteEach(found.paths, signal, async (path) => {
      await checked.removeFrom(path, removal);
      const share = ++removed / found.paths.length;
      onProgress?.(share, Math.round(share * pings));
    }).catch((error: unknown) => {
      // Any other failure may mean that the files are no longer those of the survey.
      if (!isOutOfSpace(error)) decided = undefined;
      throw error;
    });
    rmSync(join(folder, markerOf(pass)));
    decided = undefined;
  }

  function mark(pass: Omit<Pass, "lastSegment">): void {
    const lastSegment = pingFiles(folder).reduce(
      (last, path) => Math.max(last, segmentNumberOf(path)),
      0,
    );
    const marker = join(folder, markerOf({ ...pass, lastSegment }));
    writeFileSync(marker, "");
    giveToCollector(marker);
  }

  async function removeInactive(before: number, study?: string): Promise<Thinning[]> {
    await finish();
    const pass = { before, study: study === undefined ? undefined : studyHash(study) };
    const inactive = (undecided = inactiveClientsFor(pass));
    try {
      const found = await survey(folder, { ...pass, lastSegment: Infinity }, options, inactive);
      if (inactive.counts().length)
        await betweenFiles(() => {
          mark(pass);
          [undecided, decided] = [undefined, found];
        });
    } finally {
      undecided = undefined;
    }
    await finish();
    if (study === undefined) checked.activeSince = Math.min(inactive.activeSince, Date.now());
    await checked.save();
    return thinningsOf(inactive, before);
  }

  return {
    see(pings) {
      if (!undecided && checked.activeSince === undefined) return;
      let [text, time] = ["", 0];
      for (const { study, clientId, receivedAt } of pings) {
        if (receivedAt !== text) [text, time] = [receivedAt, Date.parse(receivedAt)];
        undecided?.add({ study, clientId, time });
        // A restore brings old ones.
        if (time < (checked.activeSince ?? -Infinity)) checked.activeSince = time;
      }
    },
    async isDue(before) {
      const paths = pingFiles(folder);
      for (const path of paths) await checked.allowFor(path, signal);
      const bytes = paths.reduce((sum, path) => sum + statSync(path).size, 0);
      const slack = bytes > LARGE_STORE_BYTES ? DAY : 0;
      return !!unfinishedPass(folder) || before - slack > (checked.activeSince ?? -Infinity);
    },
    removeInactive: (before, study) =>
      inTurn(() => removeInactive(before, study)) as Promise<Thinning[]>,
    finish: () => inTurn(finish) as Promise<void>,
  };
}
