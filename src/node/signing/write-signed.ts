/**
 * Only the `sign` command may import this. Loading atomically installs signal handlers that end the
 * process, which would cut short the orderly stop of `run` and `collect`.
 */
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { writeFile } from "atomically";
import { messageOf } from "../../core/base/errors.js";
import type { StandbyFile } from "./signature.js";
import { STANDBY_NAME } from "./standby.js";

/** In one step, since a host may be serving that very file. It makes the folder if need be. */
export async function writeSigned(path: string, signed: string): Promise<void> {
  try {
    // Given a string and a full disk, the library would put a truncated file in place. A stream fails.
    await writeFile(path, Readable.from(`${signed}\n`), { chown: false, timeout: 1000 });
  } catch (error) {
    throw new Error(`can't write ${path}: ${messageOf(error)}`, { cause: error });
  }
}

/** Puts these in place of the folder's standby files, and leaves its other files. */
export async function writeStandby(folder: string, files: StandbyFile[]): Promise<void> {
  for (const { name, file } of files) await writeSigned(join(folder, name), file);
  for (const name of readdirSync(folder))
    if (STANDBY_NAME.test(name) && !files.some((each) => each.name === name))
      rmSync(join(folder, name));
}
