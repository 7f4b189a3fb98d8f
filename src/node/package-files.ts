import { createRequire } from "node:module";
import { dirname, join } from "node:path";

/** The path of one of this package's files, wherever this code was bundled to. */
export function packageFile(...path: string[]): string {
  return join(
    dirname(createRequire(import.meta.url).resolve("webext-study/package.json")),
    ...path,
  );
}

/** Imports an optional peer dependency, or says how to get it. */
export async function importPeer<T>(name: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.endsWith("MODULE_NOT_FOUND")) throw error;
    throw new Error(`this needs the package ${name}: run "npm install ${name}"`, { cause: error });
  }
}
