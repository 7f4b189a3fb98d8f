/** Spells out control and direction characters, so that text can't drive or garble a terminal. */
export function printable(text: string, keepLineBreaks = false): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (character) =>
    keepLineBreaks && character === "\n"
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export const bulleted = (items: string[]): string =>
  items.map((item) => `- ${printable(item)}`).join("\n");

/** One word of a command that is printed for the user to run. */
export function forShell(word: string): string {
  if (/^[\w./:-]+$/.test(word)) return word;
  return process.platform === "win32" ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
}
