/** What is known of a folder's files of pings, so that none is read again unless it has changed. */
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { isObject } from "../../core/base/json.js";
import { oneAtATime } from "../../core/base/async.js";
import { pingFiles, readWholeJson, stampOf } from "../data/folder.js";
import { earliestReceiptIn } from "../retention/receipts.js";
import { removeLines, replaceText, type Removal } from "./rewrite.js";

const CHECKED = "checked-files.json";

export interface CheckedFiles {
  /** The tally of the withdrawals whose pings are gone from all known files. */
  erased: string | undefined;
  /** No client in the known files sent its last ping before this time. Unknown until retention has run. */
  activeSince: number | undefined;
  /** Whether the file is as the collector wrote it, or last checked it. */
  isKnown(path: string): boolean;
  /** For a file that the collector has written. */
  remember(path: string): void;
  /** Whether a file has been remembered since the last attempt to save. */
  hasUnsavedFile(): boolean;
  /** Lowers `activeSince` to what this file may hold. */
  allowFor(path: string, signal?: AbortSignal): Promise<void>;
  /** A known file stays known. Removals from one file take turns. */
  removeFrom(path: string, removal: Removal): Promise<void>;
  /** Makes a file known. @param removal Of all who have withdrawn, if there are any. */
  check(path: string, removal: Removal | undefined): Promise<void>;
  /** Never rejects: without the record, the next start only reads more. */
  save(): Promise<void>;
}

export async function openCheckedFiles(folder: string): Promise<CheckedFiles> {
  const stored = (await readWholeJson(folder, CHECKED).catch(() => undefined)) ?? {};
  const stamps = new Map(Object.entries(isObject(stored.files) ? stored.files : {}));
  let saved = JSON.stringify(stored);
  let hasUnsavedFile = false;
  const turns = new Map<string, Promise<void>>();

  function inTurn(path: string, work: () => Promise<void>): Promise<void> {
    const turn = (turns.get(path) ?? Promise.resolve()).then(work, work);
    turns.set(path, turn);
    return turn;
  }

  const checked: CheckedFiles = {
    erased: typeof stored.erased === "string" ? stored.erased : undefined,
    activeSince: typeof stored.activeSince === "number" ? stored.activeSince : undefined,
    isKnown: (path) => stamps.get(basename(path)) === stampOf(path),
    remember(path) {
      stamps.set(basename(path), stampOf(path));
      hasUnsavedFile = true;
    },
    hasUnsavedFile: () => hasUnsavedFile,
    async allowFor(path, signal) {
      if (checked.activeSince === undefined || checked.isKnown(path)) return;
      const earliest = await earliestReceiptIn(path, signal);
      checked.activeSince = Math.min(checked.activeSince, earliest);
    },
    removeFrom: (path, removal) =>
      inTurn(path, async () => {
        // On a full disk, a file that has lost all its lines may be gone itself.
        if (!existsSync(path)) return;
        const wasKnown = checked.isKnown(path);
        if ((await removeLines(path, removal)) && wasKnown)
          stamps.set(basename(path), stampOf(path));
      }),
    check: (path, removal) =>
      inTurn(path, async () => {
        // Taken first, so that a change during the reading leaves the file unknown.
        const stamp = stampOf(path);
        await checked.allowFor(path, removal?.signal);
        const isRewritten = removal && (await removeLines(path, removal));
        stamps.set(basename(path), isRewritten ? stampOf(path) : stamp);
      }),
    save: oneAtATime(async () => {
      hasUnsavedFile = false;
      try {
        const names = pingFiles(folder).map((path) => basename(path));
        const files = Object.fromEntries(names.map((name) => [name, stamps.get(name)]));
        const { erased, activeSince } = checked;
        const text = JSON.stringify({ erased, activeSince, files });
        if (text === saved || !stamps.size) return;
        await replaceText(join(folder, CHECKED), `${text}\n`);
        saved = text;
      } catch {
        return;
      }
    }),
  };
  return checked;
}
