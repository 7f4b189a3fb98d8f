/** Packs this copy of the package, so that a study builds from its own folder, as a store's reviewer builds it. */
import { createTar } from "nanotar";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { packageFile } from "../package-files.js";
import { readJson } from "../text.js";

/** The files in a folder, at any depth, by their paths within it. */
export const filesIn = (folder: string): string[] =>
  (readdirSync(folder, { recursive: true }) as string[])
    .filter((file) => statSync(join(folder, file)).isFile())
    .map((file) => file.replaceAll("\\", "/"))
    .sort();

/** Not by `npm pack`, which would try to build a package that is installed without its source. */
export function packSelf(): Uint8Array {
  const manifest = readJson(packageFile("package.json")) as { files: string[] };
  const paths = [
    ...["LICENSE", "README.md"].filter((path) => existsSync(packageFile(path))),
    ...manifest.files.flatMap((folder) =>
      filesIn(packageFile(folder)).map((file) => `${folder}/${file}`),
    ),
  ];
  const entries = [
    [
      "package.json",
      JSON.stringify({ ...manifest, scripts: undefined, devDependencies: undefined }, null, 2),
    ] as const,
    ...paths.map((path) => [path, readFileSync(packageFile(path))] as const),
  ];
  const files = entries.map(([path, data]) => ({ name: `package/${path}`, data }));
  return gzipSync(createTar(files, { attrs: { mtime: 0, mode: "644" } }));
}
