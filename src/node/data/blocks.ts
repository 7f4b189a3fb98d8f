import type { Block } from "./source.js";

/** Splits one file's text into numbered lines. */
export async function* blocksOfLines(
  texts: AsyncIterable<string>,
  place: string,
  progress: () => number,
): AsyncGenerator<Block> {
  let firstLine = 1;
  for await (const text of texts) {
    if (firstLine === 1 && /^\s*\[\s*(\{|\]|$)/.test(text))
      throw new Error(`${place} is a JSON array, not one ping a line: convert it with jq -c '.[]'`);
    const lines = text.split("\n");
    yield { lines, place, firstLine, progress: progress() };
    firstLine += lines.length;
  }
}
