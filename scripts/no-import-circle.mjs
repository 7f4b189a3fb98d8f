// An ESLint rule against import circles between files. Imports of types count too.
import { existsSync, readFileSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import ts from "typescript";

/** The source files that this text imports, and where it does. */
function importsIn(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
    .map(({ fileName, pos }) => ({
      target: resolve(dirname(file), fileName.replace(/\.js$/, ".ts")),
      pos,
    }))
    .filter(({ target }) => existsSync(target));
}

const parsed = new Map();

function importsOf(file) {
  const text = readFileSync(file, "utf8");
  if (parsed.get(file)?.text !== text) parsed.set(file, { text, imports: importsIn(file, text) });
  return parsed.get(file).imports;
}

function pathBetween(from, to, seen) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const { target } of importsOf(from)) {
    const rest = pathBetween(target, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

export const noImportCircle = {
  create: ({ filename, sourceCode, cwd, report }) => ({
    Program() {
      const seen = new Set();
      for (const { target, pos } of importsIn(filename, sourceCode.text)) {
        const circle = pathBetween(target, filename, seen)?.map((file) => relative(cwd, file));
        if (!circle) continue;
        const message = `This import comes back here: ${circle.join(" → ")}`;
        report({ loc: sourceCode.getLocFromIndex(pos), message });
      }
    },
  }),
};
