/**
 * Only the `sign` command may import this. Loading atomically installs signal handlers that end the
 * process, which would cut short the orderly stop of `run` and `collect`.
 */
import { Readable } from "node:stream";
import { writeFile } from "atomically";
import { messageOf } from "../../core/base/errors.js";

/** In one step, since a host may be serving that very file. It makes the folder if need be. */
export async function writeSigned(path: string, signed: string): Promise<void> {
  try {
    // Given a string and a full disk, the library would put a truncated file in place. A stream fails.
    await writeFile(path, Readable.from(`${signed}\n`), { chown: false, timeout: 1000 });
  } catch (error) {
    throw new Error(`can't write ${path}: ${messageOf(error)}`, { cause: error });
  }
}
