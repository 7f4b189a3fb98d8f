/** A page that needs nothing else, in the report's look. */
import { createHash } from "node:crypto";
import { STYLE } from "./style.js";
import { escape } from "./svg.js";

export interface Page {
  /** As text. */
  title: string;
  body: string;
  moreStyle?: string;
  script?: string;
}

export const note = (text: string): string => `<p class="note">${escape(text)}</p>`;

export const headers = (names: string[]): string =>
  `<tr>${names.map((name) => `<th scope="col">${escape(name)}</th>`).join("")}</tr>`;

export function htmlPage({ title, body, moreStyle = "", script }: Page): string {
  const scripts = script
    ? `; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`
    : "";
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'${scripts}">
<title>${escape(title)}</title>
<style>${STYLE}${moreStyle}</style>
<main>
${body}
</main>${script ? `\n<script>${script}</script>` : ""}
</html>
`;
}
