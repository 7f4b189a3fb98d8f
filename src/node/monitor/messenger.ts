/** Tells what is new, on the terminal and by the webhook, and saves that it has. */
import { DAY } from "../../core/base/time.js";
import { counted } from "../report/words.js";
import { fault, onlyShown, type Finding } from "./findings/finding.js";
import { MEMORY_FILE, memoryText, type Memory } from "./memory.js";
import { newsOfFindings, type News } from "./news.js";
import type { OutFolder } from "./out-folder.js";
import { deliver, enqueue } from "./webhook.js";

export interface Messenger {
  /** Never rejects. Once the webhook has failed, the rest waits for the next pass. */
  tell(news: News[]): Promise<void>;
  /** Tells those that haven't been told. */
  tellFindings(findings: Finding[]): Promise<void>;
  /**
   * Forgets the findings that no longer stand, so that each is told again if it comes back.
   * @param hasSeenAll If not, one that this pass hasn't found may still stand, and is kept for a day.
   */
  keepOnly(findings: Finding[], hasSeenAll: boolean): void;
  /** What has gone wrong with the webhook, and with saving the memory. */
  faults(): Finding[];
}

export function createMessenger(
  url: string | undefined,
  memory: Memory,
  out: Pick<OutFolder, "put">,
  now: number,
  onNews: (news: News) => void,
): Messenger {
  let undelivered: string | undefined;
  let unsaved: unknown;

  function save(): void {
    try {
      out.put([[MEMORY_FILE, memoryText(memory)]]);
    } catch (error) {
      unsaved = error;
    }
  }

  async function tell(news: News[]): Promise<void> {
    news.forEach(onNews);
    // With no webhook too, so that a pass by hand doesn't keep an alarm from the team.
    enqueue(
      memory,
      news.map((each) => ({ ...each, at: now })),
    );
    save();
    if (url && !undelivered) undelivered = await deliver(url, memory, now, save);
  }

  return {
    tell,
    tellFindings: (findings) => tell([...newsOfFindings(findings, memory, now)]),
    keepOnly(findings, hasSeenAll) {
      for (const [key, stoodAt] of memory.findings)
        if (!findings.some((each) => each.key === key) && (hasSeenAll || now - stoodAt > DAY))
          memory.findings.delete(key);
      if (!url) memory.outbox = memory.outbox.filter(({ key }) => !key || memory.findings.has(key));
      save();
    },
    faults() {
      const waiting = `The next pass tries again with ${counted(memory.outbox.length, "message")}.`;
      return [
        ...(undelivered ? [onlyShown(fault("The webhook fails.", undelivered, waiting))] : []),
        ...(unsaved
          ? [fault("The monitor's memory can't be saved.", unsaved, "Messages may come again.")]
          : []),
      ];
    },
  };
}
