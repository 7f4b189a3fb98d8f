/** `export`: CSV by ping or by participant. */
import { stringify } from "csv-stringify/sync";
import type { Source } from "../data/source.js";
import type { StoredPing } from "../data/stored-ping.js";
import { isCounted, isEnrolled, isIneligible } from "./participants.js";
import { readPings, type Reading, type ReadOptions } from "./read.js";
import { daysIn } from "./report.js";

/** Excel has 16,384 columns. */
const MAX_ATTRIBUTES = 16_000;

export type Write = (text: string) => Promise<void>;

/** An apostrophe keeps a spreadsheet from running text as a formula. Negative numbers need none. */
function cell(value: unknown): string {
  const text = typeof value === "object" && value ? JSON.stringify(value) : String(value ?? "");
  return /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) && !/^-\d+(\.\d+)?(e[-+]\d+)?$/.test(text)
    ? `'${text}`
    : text;
}

// Excel takes a file for UTF-8 only by its byte-order mark. Where the list separator is a
// semicolon, it would split an unquoted cell there, and could find a formula behind it.
const csv = (rows: unknown[][], bom = false): string =>
  stringify(
    rows.map((row) => row.map(cell)),
    { bom, record_delimiter: "windows", quoted_match: /[;\t\r\n]/ },
  );

const PING_COLUMNS: Record<string, (ping: StoredPing) => unknown> = {
  study: ({ payload }) => payload.study_name,
  branch: ({ payload }) => payload.branch,
  client_id: ({ clientId }) => clientId,
  seq: ({ seq }) => seq,
  id: ({ id }) => id,
  type: ({ type }) => type,
  created_at: ({ creationDate }) => creationDate,
  received_at: ({ receivedAt }) => receivedAt,
  addon_version: ({ payload }) => payload.addon_version,
  testing: ({ payload }) => !!payload.testing,
  state: ({ payload }) => payload.data.study_state,
  full_name: ({ payload }) => payload.data.study_state_fullname,
  reason: ({ payload }) => payload.data.reason,
  error: ({ payload }) => payload.data.error_id,
  error_count: ({ payload }) => payload.data.count,
  encrypted: ({ payload }) => payload.data.jwe,
};

export async function exportPings(
  source: Source,
  options: ReadOptions,
  write: Write,
): Promise<Reading> {
  // The header needs every attribute's name, so the data is read twice and never held.
  const found = new Set<string>();
  let left = 0;
  const reading = await readPings(source, options, (pings) => {
    left += pings.length;
    for (const { payload } of pings) for (const name in payload.data.attributes) found.add(name);
    if (found.size > MAX_ATTRIBUTES)
      throw new Error(
        `more than ${MAX_ATTRIBUTES} attribute names won't fit a sheet: choose a --study`,
      );
  });
  const names = [...found].sort();
  await write(
    csv([[...Object.keys(PING_COLUMNS), ...names.map((name) => `attributes.${name}`)]], true),
  );

  const toRow = (ping: StoredPing): unknown[] => {
    const attributes = new Map(Object.entries(ping.payload.data.attributes ?? {}));
    return [
      ...Object.values(PING_COLUMNS).map((get) => get(ping)),
      ...names.map((name) => attributes.get(name)),
    ];
  };
  await readPings(source, { ...options, onBadLine: undefined }, (pings) => {
    // Pings that came since the first reading may have attributes without a column.
    const known = pings.slice(0, left);
    left -= known.length;
    return write(csv(known.map(toRow)));
  });
  return reading;
}

export async function exportParticipants(
  reading: Reading,
  metric: string | undefined,
  write: Write,
): Promise<void> {
  const header = [
    "study",
    "branch",
    "client_id",
    "status",
    "entered_at",
    "ended_at",
    "ending",
    "days",
    "pings",
    "missing_pings",
  ];
  await write(csv([metric === undefined ? header : [...header, `sum.${metric}`]], true));
  for (const [study, { participants, lastHeard }] of reading.tally.studies) {
    const rows: unknown[][] = [];
    for (const [clientId, who] of participants) {
      if (!isCounted(who)) continue;
      const { branch, ending, seqs } = who;
      const status = isIneligible(who)
        ? "ineligible"
        : ending
          ? "ended"
          : isEnrolled(who)
            ? "running"
            : "entered";
      const dates = [who.enteredAt, ending?.at].map((time) =>
        time === undefined ? "" : new Date(time).toISOString(),
      );
      const days = +daysIn(who, Date.parse(lastHeard)).toFixed(5);
      rows.push([
        study,
        branch,
        clientId,
        status,
        ...dates,
        ending?.name,
        days,
        who.pings,
        seqs.span - seqs.size,
        ...(metric === undefined ? [] : [who.metric]),
      ]);
      if (rows.length === 1000) await write(csv(rows.splice(0)));
    }
    await write(csv(rows));
  }
}
