/** Writes a new study from the package's template folder. */
import { lstatSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { LIBRARY_VERSION } from "../../core/pings/pings.js";
import { packageFile } from "../package-files.js";
import { filesIn, packSelf } from "./vendor.js";

/** npm leaves out or acts on files with the real names. */
const RENAMED: Record<string, string> = {
  gitignore: ".gitignore",
  "package.template.json": "package.json",
};

const VENDORED = `vendor/webext-study-${LIBRARY_VERSION}.tgz`;

export function writeStudy(folder: string): void {
  const name =
    basename(resolve(folder))
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, "-")
      .slice(0, 40)
      .replace(/^-|-$/g, "") || "my-study";
  const filled = (file: string): string | Uint8Array => {
    const bytes = readFileSync(packageFile("template", file));
    if (file.endsWith(".png")) return bytes;
    return bytes.toString().replaceAll("my-study", name).replaceAll("VENDORED", VENDORED);
  };
  const files = new Map([
    ...filesIn(packageFile("template")).map(
      (file) => [join(folder, RENAMED[file] ?? file), filled(file)] as const,
    ),
    [join(folder, VENDORED), packSelf()],
  ]);
  const taken = [...files.keys()].filter((path) => lstatSync(path, { throwIfNoEntry: false }));
  if (taken.length) throw new Error(`nothing was written, since these exist: ${taken.join(", ")}`);

  for (const [path, content] of files) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { flag: "wx" });
  }
}
