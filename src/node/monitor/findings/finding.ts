import { messageOf } from "../../../core/base/errors.js";
import { all } from "../../report/words.js";

/** The gravest first. A fault is the monitor's own: a part of its work that it couldn't do. */
const LEVELS = ["harm", "rollback", "fault", "warning"] as const;

/** Something that is wrong. */
export interface Finding {
  level: (typeof LEVELS)[number];
  /** One short sentence. */
  title: string;
  /** Why, and what to do. */
  text: string;
  study?: string;
  /** With a key, it is told once for as long as it stands. Without one, it is only shown. */
  key?: string;
}

export const quoted = (...names: string[]): string => all(names.map((name) => `"${name}"`));

/** The title is its key, since an error's text may differ from pass to pass. */
export function fault(title: string, cause: unknown, after = ""): Finding {
  const text = `${messageOf(cause).replace(/\.$/, "")}. ${after}`.trim();
  return { level: "fault", title, text, key: title };
}

export const warning = (title: string, text: string, study?: string): Finding => ({
  level: "warning",
  title,
  text,
  study,
  key: title,
});

export const inFull = ({ title, text }: Finding): string => `${title} ${text}`;

export const onlyShown = (finding: Finding): Finding => ({ ...finding, key: undefined });

export const gravestFirst = (findings: Finding[]): Finding[] =>
  findings.toSorted((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level));
