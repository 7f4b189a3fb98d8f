// Writes a data folder of any size, as a collector would have, without holding it in memory.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { seeded } from "../test/support/pings.js";

const [START, DAY] = [Date.parse("2027-01-01"), 86_400_000];
const ENROLMENT_DAYS = 21;
/** DuckDB learns the fields from a file's first 20,480 lines, which must have more than enrolments. */
const PINGS_A_FILE = 24_000;

function lineOf({ clientId, branch }, seq, time, data, more = "") {
  const [date, type] = [
    new Date(time).toISOString(),
    seq < 2 ? "shield-study" : "shield-study-addon",
  ];
  const payload = `{"version":3,"study_name":"trial","branch":"${branch}","addon_version":"1.0","shield_version":"0.2.0","type":"${type}","testing":false,"data":${data}}`;
  return `{"id":"${randomUUID()}","type":"${type}","creationDate":"${date}","clientId":"${clientId}","seq":${seq},${more}"payload":${payload},"sentAt":"${date}","receivedAt":"${date}"}\n`;
}

/**
 * Each client enrols with two pings, and sends the rest as clicks within a week.
 * @param hasDevices Gives each a trait of its own, and a `participantId` that it shares with one other.
 */
export function writeLargeStore(folder, { clients, pingsEach, hasDevices }) {
  const random = seeded(1);
  const atOnce = Math.ceil(PINGS_A_FILE / pingsEach);
  for (let first = 0; first < clients; first += atOnce) {
    const people = Array.from({ length: Math.min(atOnce, clients - first) }, (_, index) => ({
      n: first + index,
      clientId: randomUUID(),
      branch: ((first + index) >> 1) % 2 ? "control" : "badge",
      start: START + Math.floor((ENROLMENT_DAYS * DAY * (first + index)) / clients),
    }));
    const lines = people.flatMap((who) => {
      const person = `"participantId":"person-${who.n >> 1}","traits":{"before":${random()}},`;
      const installed = `"weights":{"control":1,"badge":1},"deadline":null,"heartbeat":false,${hasDevices ? person : ""}`;
      return [
        lineOf(who, 0, who.start, '{"study_state":"enter"}'),
        lineOf(who, 1, who.start, '{"study_state":"installed"}', installed),
      ];
    });
    for (let seq = 2; seq < pingsEach; seq++) {
      for (const who of people) {
        const clicks = Math.floor(random() * (who.branch === "badge" ? 5.2 : 5));
        const time = who.start + Math.floor((7 * DAY * (seq - 2 + random())) / (pingsEach - 2));
        lines.push(lineOf(who, seq, time, `{"attributes":{"event":"click","clicks":"${clicks}"}}`));
      }
    }
    const name = `pings-${String(first / atOnce + 1).padStart(6, "0")}.ndjson`;
    writeFileSync(join(folder, name), lines.join(""));
  }
}
