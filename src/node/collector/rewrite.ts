/** Takes withdrawn participants' pings out of a file. */
import { createWriteStream } from "node:fs";
import { open, rename } from "node:fs/promises";
import { dirname } from "node:path";
import { PassThrough } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { isGzipped, readBlocks } from "../data/lines.js";
import { parsePing } from "../data/stored-ping.js";
import { syncFolder } from "./durable.js";

/**
 * @param clientIds Whom to look for. Without them, as after a kill, every line is parsed.
 */
export async function eraseFrom(
  path: string,
  isWithdrawn: (who: { study: string; clientId: string }) => boolean,
  clientIds?: string[],
): Promise<void> {
  const mention =
    clientIds && new RegExp(clientIds.map((id) => id.replaceAll(".", "\\.")).join("|"));
  function mustGo(line: string): boolean {
    if (mention && !mention.test(line)) return false;
    const ping = parsePing(line);
    // A damaged line goes too, if it names the client.
    return typeof ping === "string"
      ? !!mention
      : isWithdrawn({ study: ping.payload.study_name, clientId: ping.clientId });
  }

  let found = false;
  for await (const block of readBlocks(path)) {
    found = (!mention || mention.test(block)) && block.split("\n").some(mustGo);
    if (found) break;
  }
  if (!found) return;

  async function* kept(): AsyncGenerator<string> {
    for await (const block of readBlocks(path)) {
      yield block
        .split("\n")
        .map((line) => (mustGo(line) ? "" : `${line}\n`))
        .join("");
    }
  }
  const temporary = `${path}.rewriting`;
  await pipeline(
    kept,
    isGzipped(path) ? createGzip() : new PassThrough(),
    createWriteStream(temporary, { mode: 0o600 }),
  );
  const handle = await open(temporary, "r+");
  await handle.sync().finally(() => handle.close());
  await rename(temporary, path);
  await syncFolder(dirname(path));
}
