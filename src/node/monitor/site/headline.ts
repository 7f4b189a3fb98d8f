import { counted } from "../../report/words.js";
import { quoted, type Finding } from "../findings/finding.js";
import type { StudyStatus } from "../study-status.js";

/**
 * The answer to "is anything wrong?".
 * @param findings The gravest first.
 */
export function headlineOf(findings: Finding[], studies: StudyStatus[]): string {
  const [first, ...more] = findings;
  if (first)
    return `${first.title}${more.length ? ` ${counted(more.length, "more thing")} ${more.length > 1 ? "need" : "needs"} a look.` : ""}`;
  return studies.length ? "Nothing is wrong." : "Nothing is wrong, and there is no study yet.";
}

/** What is going on, and what waits for the team. */
export function activityOf(studies: StudyStatus[]): string {
  const running = studies.filter(({ state }) => state === "running");
  const decided = (decision: string, what: string): string[] => {
    const names = running
      .filter((each) => each.decision === decision && !each.harm.length)
      .map(({ name }) => name);
    return names.length ? [`${what}: ${quoted(...names)}.`] : [];
  };
  const { length } = running;
  return [
    `${length || "No"} ${length > 1 ? "studies are" : "study is"} running.`,
    ...decided("ship", "Ready to ship"),
    ...decided("stop", "Ready to stop"),
  ].join(" ");
}
