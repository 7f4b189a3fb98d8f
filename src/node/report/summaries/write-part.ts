/** `fold`: from any pings, in any order, to a part with one summary for each client. */
import { crc32 } from "node:zlib";
import { CHECKSUM_RANGE } from "../../data/inventory.js";
import type { Block } from "../../data/source.js";
import type { StoredPing } from "../../data/stored-ping.js";
import { detached } from "../../data/usual-line.js";
import { ListColumn } from "../columns/list-column.js";
import { TextIndex } from "../columns/text-index.js";
import { asciiJson, ValueIndex } from "../columns/value-index.js";
import { Fold, traitsWanted } from "../folding/fold.js";
import { measuresOf } from "../folding/measures.js";
import { stampOfPing, type Message } from "../folding/stamp.js";
import type { StudyFold } from "../folding/study-fold.js";
import { newTally } from "../folding/tally.js";
import { measuringOf } from "../plans.js";
import { readLines, type LineCounts, type Watchers } from "../reading/read-lines.js";
import type { ReadOptions } from "../reading/read.js";
import { firstLineFor, inPieces, type ClientLine, type LastLine } from "./part-format.js";
import {
  forEachPing,
  namesReadBy,
  NUMBERS_A_PING,
  numbersOfPing,
  reduced,
  type PingLog,
} from "./ping-log.js";
import { saveTally } from "./saved-tally.js";

const WRITTEN_AT_ONCE = 1 << 16;

interface Study {
  name: string;
  fold: StudyFold;
  namesRead: Set<string | undefined>;
  hasFinalLook: boolean;
  hasMetrics: boolean;
  clients: TextIndex;
  /** By a client's number, its pings as in a `PingLog`. */
  pings: ListColumn;
}

/** Holds the pings by client until all have come, since what each adds to the tally must be known apart. */
class Part {
  /** The pings that a metric would count, if a key had opened them. */
  encryptedPings = 0;
  readonly #studies = new Map<string, Study>();
  readonly #messages = new ValueIndex<Message>();
  readonly #options: ReadOptions;
  readonly #fold: Fold;
  readonly #traits: Set<string>;

  constructor(options: ReadOptions) {
    this.#options = options;
    this.#fold = new Fold([], options);
    this.#traits = traitsWanted(options);
  }

  #study(name: string): Study | undefined {
    const known = this.#studies.get(name);
    const fold = known ? undefined : this.#fold.study(name, 0);
    if (!fold) return known;
    const { plan } = measuringOf(name, this.#options);
    const study: Study = {
      name: detached(name),
      fold,
      namesRead: namesReadBy(measuresOf(plan)),
      hasFinalLook: !!plan.finalLook,
      hasMetrics: plan.metrics.length > 0,
      clients: new TextIndex(),
      pings: new ListColumn(),
    };
    this.#studies.set(study.name, study);
    return study;
  }

  add(ping: StoredPing): boolean {
    const study = this.#study(ping.payload.study_name);
    if (!study) return false;
    const { data, testing } = ping.payload;
    if (data.jwe && study.hasMetrics && (!testing || this.#options.includeTesting))
      this.encryptedPings++;
    const message = this.#messages.add(reduced(ping, study.namesRead, this.#traits));
    study.pings.push(
      study.clients.add(ping.clientId),
      ...numbersOfPing(stampOfPing(ping), message),
    );
    return true;
  }

  #logOf(numbers: number[]): PingLog {
    const places = new Map<number, number>();
    const renumbered: number[] = [];
    forEachPing(numbers, (stamp, message) => {
      if (!places.has(message)) places.set(message, places.size);
      renumbered.push(...numbersOfPing(stamp, places.get(message)!));
    });
    return [[...places.keys()].map((message) => this.#messages.valueOf(message)), renumbered];
  }

  #summaryOf({ name, fold, hasFinalLook, clients, pings }: Study, number: number): ClientLine {
    const [id, numbers] = [clients.textOf(number), pings.listOf(number)];
    fold.tally = newTally(fold.table.measures.length);
    const client = fold.newClient(id, 0);
    forEachPing(numbers, (stamp, message) =>
      fold.add(id, stamp, this.#messages.valueOf(message), 0),
    );
    fold.finishClient(client);
    const summary = asciiJson([fold.table.save(client.row), saveTally(fold.tally)]);
    return hasFinalLook
      ? [id, asciiJson(name), summary, asciiJson(this.#logOf(numbers))]
      : [id, asciiJson(name), summary];
  }

  /** Each client's line, and how many pings it stands for. */
  *summaries(): Generator<[line: string, pings: number]> {
    for (const study of this.#studies.values())
      for (let number = 1; number <= study.clients.size; number++)
        yield [
          this.#summaryOf(study, number).join("\t"),
          study.pings.lengthOf(number) / NUMBERS_A_PING,
        ];
  }
}

export interface FoldedPart extends LineCounts {
  encryptedPings: number;
  /** The part's text, a few lines at a time. The report repeats the warnings. */
  text(warnings: string[], onProgress: NonNullable<Watchers["onProgress"]>): Generator<string>;
}

export async function foldPart(
  blocks: AsyncIterable<Block>,
  given: ReadOptions,
  watchers: Watchers,
): Promise<FoldedPart> {
  // Nobody knows yet whether the report will be asked for its page.
  const options = { ...given, keepsDays: true, share: 0, shares: 1 };
  const part = new Part(options);
  const input = { lines: 0, length: 0, checksum: 0 };
  async function* measured(): AsyncGenerator<Block> {
    for await (const block of blocks) {
      input.lines += block.lines.length;
      for (const line of block.lines) {
        input.length += line.length;
        input.checksum = (input.checksum + crc32(line)) % CHECKSUM_RANGE;
      }
      yield block;
    }
  }
  const counts = await readLines(measured(), part, options, watchers);

  function* text(
    warnings: string[],
    onProgress: NonNullable<Watchers["onProgress"]>,
  ): Generator<string> {
    const first = asciiJson(
      firstLineFor([...Object.values(input), counts.opened].join(" "), options),
    );
    let [lines, checksum, done] = [`${first}\n`, crc32(first), 0];
    for (const [line, pings] of part.summaries()) {
      lines += `${inPieces(line)}\n`;
      checksum = crc32(line, checksum);
      done += pings;
      if (lines.length < WRITTEN_AT_ONCE) continue;
      yield lines;
      lines = "";
      onProgress(done / counts.pings, done);
    }
    yield `${lines}${asciiJson({ end: checksum, warnings, ...counts } satisfies LastLine)}\n`;
  }
  return { ...counts, encryptedPings: part.encryptedPings, text };
}
