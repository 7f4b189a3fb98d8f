/** Earlier passes' results, and their index of the store. All of it can be made again. */
import { statSync } from "node:fs";
import type { IndexedFile } from "../data/file-inventory.js";
import type { OldRows } from "../data/row-inventory.js";
import { fileNameFor } from "../file-names.js";
import { packageFile } from "../package-files.js";
import { OWN_FOLDER, type Files, type OutFolder } from "./out-folder.js";
import type { Summary } from "./summary.js";

export const CACHE_FOLDER = `${OWN_FOLDER}/cache`;

export interface StudyResult {
  /** A hash of all that the analysis depends on. */
  inputs: string;
  summary: Summary;
  /** Its report as HTML, once that is drawn. */
  section?: string;
}

export interface Cache {
  index: { files?: IndexedFile[]; rows?: OldRows };
  /** By study. */
  results: Map<string, StudyResult>;
}

const LIST = `${CACHE_FOLDER}/list.json`;
const pathOf = (study: string): string => `${CACHE_FOLDER}/study-${fileNameFor(study)}.json`;

/** Changes with each install of the package, whose next version may analyse otherwise. */
const INSTALL = statSync(packageFile("dist", "cli.js")).ctimeMs;

/** What is missing or damaged is left out. */
export function readCache(out: Pick<OutFolder, "read">): Cache {
  function read<T>(path: string): T | undefined {
    try {
      const { install, content } = JSON.parse(out.read(path)!) as { install: number; content: T };
      return install === INSTALL ? content : undefined;
    } catch {
      return undefined;
    }
  }
  const { index = {}, studies = [] } =
    read<{ index: Cache["index"]; studies: string[] }>(LIST) ?? {};
  const results = new Map<string, StudyResult>();
  for (const study of studies) {
    const result = read<StudyResult>(pathOf(study));
    if (result) results.set(study, result);
  }
  return { index, results };
}

export function cacheFiles({ index, results }: Cache): Files {
  const text = (content: unknown): string => JSON.stringify({ install: INSTALL, content });
  return [
    ...[...results].map(([study, result]): Files[number] => [pathOf(study), text(result)]),
    [LIST, text({ index, studies: [...results.keys()] })],
  ];
}
