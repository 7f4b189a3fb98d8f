import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { forShell } from "./printable.js";

/** The path of one of this package's files, wherever this code was bundled to. */
export function packageFile(...path: string[]): string {
  return join(
    dirname(createRequire(import.meta.url).resolve("webext-study/package.json")),
    ...path,
  );
}

/** Node looks for a peer beside this package, and not where the command is run. */
function installCommand(name: string): string {
  const modules = dirname(packageFile());
  const project = dirname(modules);
  const isOwn = project === process.cwd() || basename(modules) !== "node_modules";
  if (isOwn || modules.includes(".pnpm")) return `npm install ${name}`;
  if (existsSync(join(project, "package.json")))
    return `npm install ${name} --prefix ${forShell(project)}`;
  const prefix = process.platform === "win32" ? project : dirname(project);
  return `npm install --global ${name} --prefix ${forShell(prefix)}`;
}

/** Imports an optional peer dependency, or says how to get it. */
export async function importPeer<T>(name: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.endsWith("MODULE_NOT_FOUND")) throw error;
    throw new Error(`this needs the package ${name}: run "${installCommand(name)}"`, {
      cause: error,
    });
  }
}
