/**
 * Only the `sign` command may import this. Loading atomically installs signal handlers that end the
 * process, which would cut short the orderly stop of `run` and `collect`.
 */
import { accessSync } from "node:fs";
import { dirname } from "node:path";
import { Readable } from "node:stream";
import { writeFile } from "atomically";
import { messageOf } from "../../core/base/errors.js";

/** In one step, since a host may be serving that very file. */
export async function writeSigned(path: string, signed: string): Promise<void> {
  try {
    // The library would make a mistyped folder.
    accessSync(dirname(path));
    // Given a string and a full disk, the library would put a truncated file in place. A stream fails.
    await writeFile(path, Readable.from(`${signed}\n`), { chown: false, timeout: 1000 });
  } catch (error) {
    throw new Error(`can't write ${path}: ${messageOf(error)}`, { cause: error });
  }
}
