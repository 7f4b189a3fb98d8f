/**
 * What `fold` writes, and `report --summaries` reads: a part. It has a first line that says what it was
 * made with, a line for each client of each study, and a last line by which it is known to be whole.
 * It is no stored format: only the version that wrote it reads it.
 */
import { createHash } from "node:crypto";
import { LIBRARY_VERSION } from "../../../core/pings/pings.js";
import { FIELD_NAMES } from "../folding/client-fields.js";
import type { FoldOptions } from "../folding/fold.js";
import { hashOfPlan } from "../plans.js";
import type { LineCounts } from "../reading/read-lines.js";

export const FIRST_LINE_START = '{"summariesOf":';
export const LAST_LINE_START = '{"end":';
/** In a folder of parts, it names them all, one a line. Hadoop takes a name with an underscore for no data. */
export const LIST_OF_PARTS = "_parts";

export interface FirstLine {
  /** Stands for the lines that were folded, in whatever order, and for how many a key opened. A part that was made twice has the same. */
  summariesOf: string;
  version: string;
  plans: string;
  includeTesting: boolean;
  /** If only this one was folded. */
  study: string | undefined;
}

export interface LastLine extends LineCounts {
  /** The CRC-32 of all the lines before it. */
  end: number;
  /** What was wrong with the input, apart from its bad lines. */
  warnings: string[];
}

/** Joined by tabs. Only a study with a final look has `pings`, which is JSON as the two before it are. */
export type ClientLine = [clientId: string, study: string, summary: string, pings?: string];

/** No line that is read may be much longer, so a busy client's is written in pieces. */
const PIECE = 1_000_000;
export const GOES_ON = ">";

/** Each piece but the last ends with `GOES_ON`, and each but the first begins with "<", so no space is trimmed. */
export const inPieces = (line: string): string =>
  Array.from({ length: Math.ceil(line.length / PIECE) }, (_, index) =>
    line.slice(index * PIECE, (index + 1) * PIECE),
  ).join(`${GOES_ON}\n<`);

/** Builds between two releases have one version number, so it names the columns too. */
const VERSION = `${LIBRARY_VERSION} (${createHash("sha256").update(FIELD_NAMES.join()).digest("hex").slice(0, 6)})`;

export const firstLineFor = (summariesOf: string, options: FoldOptions): FirstLine => ({
  summariesOf,
  version: VERSION,
  plans: `${options.explores ? "--metric" : "--plan"} ${options.plans.map(hashOfPlan).sort().join()}`,
  includeTesting: !!options.includeTesting,
  study: options.study,
});

/** Why a report with these options can't use a part, if it can't. */
export function misfitOf(part: FirstLine, options: FoldOptions): string | undefined {
  const own = firstLineFor("", options);
  if (part.version !== own.version)
    return `by webext-study ${part.version}, and this is ${own.version}`;
  if (part.plans !== own.plans) return "with another --plan or --metric";
  if (part.includeTesting !== own.includeTesting)
    return `${part.includeTesting ? "with" : "without"} --include-testing`;
  if (part.study !== undefined && part.study !== own.study) return `with --study ${part.study}`;
  return undefined;
}
