/** Hears what the agent in an add-on's background reports. */
import { randomUUID } from "node:crypto";
import type { AgentMessage, AgentSettings, StudyReport } from "../../core/qa/agent-messages.js";
import { serveLoopback } from "./loopback.js";

export interface ReportListener {
  readonly reports: StudyReport[];
  /** Empties the reports, and from now on hears only an agent that has the returned settings. */
  beginRun(): Pick<AgentSettings, "reportTo" | "runId">;
  /** Takes a line of the browser's log, where the agent repeats a crash. */
  hearLog(line: string): void;
  close(): Promise<void>;
}

export async function listenForReports(
  onReport?: (report: StudyReport) => void,
): Promise<ReportListener> {
  const reports: StudyReport[] = [];
  const heard = new Set<string>();
  let secret = randomUUID();

  function hear(json: string): void {
    const { id, ...report } = JSON.parse(json) as AgentMessage;
    if (id && heard.has(id)) return;
    if (id) heard.add(id);
    reports.push(report);
    onReport?.(report);
  }

  const server = await serveLoopback((body, request, response) => {
    response.end();
    if (request.url === `/${secret}`) hear(body);
  });
  return {
    reports,
    beginRun() {
      reports.length = 0;
      secret = randomUUID();
      return { reportTo: `${server.origin}/${secret}`, runId: secret };
    },
    hearLog(line) {
      const [, encoded] = new RegExp(`"${secret} ([\\w%.!~*'()-]+)"`).exec(line) ?? [];
      if (encoded) hear(decodeURIComponent(encoded));
    },
    close: () => server.close(),
  };
}
