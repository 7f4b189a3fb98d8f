/**
 * One removal of inactive clients from a folder. It spans many files, so a marker says who is to go
 * until all are gone. The marker is an empty file whose name says it all, which a full disk still takes.
 */
import { createHash } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import type { OnProgress } from "../progress-line.js";
import { pingFiles, segmentNumberOf } from "../data/folder.js";
import type { Source } from "../data/source.js";
import { InactiveClients } from "./inactive-clients.js";
import { receiptsIn } from "./receipts.js";

export interface Pass {
  before: number;
  /** Pings in later files came after the decision, and keep no older ones. */
  lastSegment: number;
  /** From `studyHash`, if it is for one study alone. */
  study?: string;
}

export interface Survey {
  inactive: InactiveClients;
  /** The files that have old pings. */
  paths: string[];
}

export interface Watch {
  signal?: AbortSignal;
  onProgress?: OnProgress;
}

const MARKER = /^thinning-(-?\d+)-(\d+)(?:-([0-9a-f]+))?$/;

export const studyHash = (study: string): string =>
  createHash("sha256").update(JSON.stringify(study)).digest("hex").slice(0, 16);

export const markerOf = ({ before, lastSegment, study }: Pass): string =>
  `thinning-${before}-${lastSegment}${study ? `-${study}` : ""}`;

/** The pass that is under way, or was broken off. */
export function unfinishedPass(folder: string): Pass | undefined {
  const [, before, lastSegment, study] =
    readdirSync(folder)
      .map((name) => MARKER.exec(name))
      .find(Boolean) ?? [];
  return before ? { before: Number(before), lastSegment: Number(lastSegment), study } : undefined;
}

export function inactiveClientsFor({ before, study }: Omit<Pass, "lastSegment">): InactiveClients {
  let last: { name: string; isCovered: boolean } | undefined;
  return new InactiveClients(before, (name) => {
    if (!study) return true;
    if (last?.name !== name) last = { name, isCovered: studyHash(name) === study };
    return last.isCovered;
  });
}

/** Only old pings are ever removed, so a pass that is half done finds the rest of the same clients. */
export async function survey(
  folder: string,
  pass: Pass,
  { signal, onProgress }: Watch = {},
  inactive = inactiveClientsFor(pass),
): Promise<Survey> {
  const all = pingFiles(folder).filter((path) => segmentNumberOf(path) <= pass.lastSegment);
  const paths = new Set<string>();
  let pings = 0;
  for (const [index, path] of all.entries()) {
    if (!statSync(path).size) continue;
    for await (const receipts of receiptsIn(path, signal)) {
      for (const receipt of receipts) inactive.add(receipt);
      if (receipts.some(({ time }) => !(time >= pass.before))) paths.add(path);
      onProgress?.(index / all.length, (pings += receipts.length));
    }
  }
  return { inactive, paths: [...paths] };
}

/** A folder's source as it will be once its unfinished pass, if it has one, is done. */
export async function withWholeClients(source: Source, pass: Pass | undefined): Promise<Source> {
  const folder = source.snapshot?.folder;
  if (!folder || !pass) return source;
  // Before the source is read: a client that is gone by now has no line left for it either.
  const { inactive } = await survey(folder, pass);
  return {
    ...source,
    async *blocks(studies) {
      for await (const block of source.blocks(studies))
        yield { ...block, lines: block.lines.map((line) => (inactive.owns(line) ? "" : line)) };
    },
  };
}
