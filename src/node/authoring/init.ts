/** Writes a new study from the package's template folder. */
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { LIBRARY_VERSION } from "../../core/pings/pings.js";
import { packageFile } from "../package-files.js";
import { readJson } from "../text.js";

/** npm leaves out or acts on files with the real names. */
const RENAMED: Record<string, string> = {
  gitignore: ".gitignore",
  "package.template.json": "package.json",
};

/** Where this copy of the package came from, so that the new study installs the same one. */
function ownSpecifier(): string {
  const root = packageFile();
  if (basename(dirname(root)) !== "node_modules") return `file:${root}`;
  const project = resolve(root, "../..");
  const manifest = join(project, "package.json");
  const { dependencies, devDependencies } = (
    existsSync(manifest) ? readJson(manifest) : {}
  ) as Record<string, Record<string, string> | undefined>;
  const given = { ...dependencies, ...devDependencies }["webext-study"] ?? `^${LIBRARY_VERSION}`;
  return given.startsWith("file:")
    ? `file:${resolve(project, given.slice("file:".length))}`
    : given;
}

export function writeStudy(folder: string): void {
  const name =
    basename(resolve(folder))
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, "-")
      .slice(0, 40)
      .replace(/^-|-$/g, "") || "my-study";
  const template = packageFile("template");
  const files = (readdirSync(template, { recursive: true }) as string[])
    .filter((file) => statSync(join(template, file)).isFile())
    .map((file) => ({ from: join(template, file), to: join(folder, RENAMED[file] ?? file) }));
  const taken = files.map(({ to }) => to).filter((to) => lstatSync(to, { throwIfNoEntry: false }));
  if (taken.length) throw new Error(`nothing was written, since these exist: ${taken.join(", ")}`);

  const specifier = JSON.stringify(ownSpecifier());
  for (const { from, to } of files) {
    mkdirSync(dirname(to), { recursive: true });
    const text = readFileSync(from, "utf8")
      .replaceAll("my-study", name)
      .replace('"SPECIFIER"', () => specifier);
    writeFileSync(to, text, { flag: "wx" });
  }
}
