// The manual's own text, for the tests that follow it.
import { readFileSync } from "node:fs";

/** The code blocks of a page, or of the section under this heading. */
export function blocksOf(page, language, heading) {
  const text = readFileSync(page, "utf8");
  const part = heading ? text.split(`## ${heading}\n`)[1].split(/^## /m)[0] : text;
  // A block in a list is indented.
  return [...part.matchAll(new RegExp(`^ *\`\`\`${language}\\n([^]*?)^ *\`\`\``, "gm"))].map(
    ([, code]) => code,
  );
}
