/** `export`: CSV by ping or by participant. */
import { stringify } from "csv-stringify/sync";
import type { Source } from "../../data/source.js";
import type { StoredPing } from "../../data/stored-ping.js";
import { clientsWithTooManyNames, cohortOf, daysIn } from "../cohort.js";
import { setAsideText } from "../decision/unread.js";
import { Fold, studiesWanted } from "../folding/fold.js";
import type { StudyTally } from "../folding/tally.js";
import { totalOf } from "../folding/totals.js";
import { denominatorAt, observationsOf, type Observed } from "../observations.js";
import { enrolledAt, numbersOf, type Participant } from "../participant.js";
import { traitsOf, type Metric, type Plan } from "../plan.js";
import { measuringOf, type Plans } from "../plans.js";
import type { Reading, ReadOptions } from "../reading/read.js";
import { readLines } from "../reading/read-lines.js";
import { traitOf } from "../segments.js";
import { total } from "../statistics/sample-ratio.js";
import { unknownNames } from "../unknown-names.js";

/** Excel has 16,384 columns. */
const MAX_ATTRIBUTES = 16_000;

export interface Output {
  write(text: string): Promise<void>;
  warn(message: string): void;
  onProgress(share: number, rows: number): void;
}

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
  sent_at: ({ sentAt }) => sentAt,
  event: ({ payload }) => payload.data.event,
};

const hasParticipantIds = (studies: Map<string, StudyTally>): boolean =>
  [...studies.values()].some(({ clients }) =>
    clients.some(({ table, row }) => table.hasParticipantId(row)),
  );

function participantIdOf(tally: StudyTally | undefined, clientId: string): string | undefined {
  const client = tally?.tables.map((table) => table.find(clientId)).find(Boolean);
  return client?.hasWithdrawn ? undefined : client?.participantId;
}

/** The header needs every name, so this reads the data a second time, and never holds it. */
export async function exportPings(
  source: Source,
  options: ReadOptions,
  { studies }: Reading,
  { write, warn, onProgress }: Output,
): Promise<void> {
  const tallies = [...studies.values()];
  const wordy = new Set(tallies.flatMap((tally) => [...clientsWithTooManyNames(tally)]));
  if (wordy.size) warn(`clients set aside, with thousands of names of their own: ${wordy.size}`);
  const columns = (["attributes", "properties"] as const).flatMap((kind) => {
    const used = tallies
      .flatMap((tally) => [...tally[kind]])
      .filter(([, user]) => !wordy.has(user!));
    return [...new Set(used.map(([name]) => name))].sort().map((name) => ({ kind, name }));
  });
  if (columns.length > MAX_ATTRIBUTES)
    throw new Error(
      `more than ${MAX_ATTRIBUTES} attribute names won't fit a sheet: choose a --study`,
    );
  const names = columns.map(({ kind, name }) => `${kind}.${name}`);
  const own = { ...PING_COLUMNS };
  if (hasParticipantIds(studies))
    own.participant_id = ({ payload, clientId }) =>
      participantIdOf(studies.get(payload.study_name), clientId);
  await write(csv([[...Object.keys(own), ...names]], true));

  const toRow = (ping: StoredPing): unknown[] => [
    ...Object.values(own).map((get) => get(ping)),
    ...columns.map(({ kind, name }) => {
      const values = ping.payload.data[kind];
      return values && Object.hasOwn(values, name) ? values[name] : undefined;
    }),
  ];
  const onPings = (pings: StoredPing[]): Promise<void> =>
    write(csv(pings.filter(({ clientId }) => !wordy.has(clientId)).map(toRow)));
  const fold = new Fold(await source.withdrawals(), options);
  const blocks = source.blocks(studiesWanted(options));
  await readLines(blocks, fold, { ...options, share: 0, shares: 1 }, { onPings, onProgress });
}

const iso = (time: number | undefined): string =>
  Number.isFinite(time) ? new Date(time!).toISOString() : "";

/** Dates are on the collector's clock. */
const PARTICIPANT_COLUMNS: Record<string, (who: Participant) => unknown> = {
  branch: ({ branch }) => branch,
  client_id: ({ client }) => client.id,
  status: ({ status }) => status,
  entered_at: (who) => iso(enrolledAt(who)),
  ended_at: ({ client, endedAt }) => iso(endedAt! + client.clockError),
  ending: ({ client }) => client.ending?.name,
  days: (who) => +daysIn(who).toFixed(5),
  pings: ({ client }) => client.pings,
  missing_pings: ({ client }) => client.missingPings,
};

type MetricColumn = [
  name: string,
  metric: Metric,
  get: (value: number, denominator: number) => unknown,
];

function metricColumns(metric: Metric, isPlanned: boolean): MetricColumn[] {
  const { name } = metric;
  if (metric.type !== "ratio")
    return [[isPlanned ? name : `sum.${name}`, metric, (value) => value]];
  return [
    [name, metric, (value, denominator) => (denominator ? value / denominator : "")],
    [`${name}.numerator`, metric, (value) => value],
    [`${name}.denominator`, metric, (_, denominator) => denominator],
  ];
}

/** With each metric's values, where each participant is among them. It is -1 for those who don't count. */
function cellsOf(
  participants: Participant[],
  all: Map<Metric, Observed>,
): Map<Metric, { observed: Observed; indexes: Int32Array }> {
  return new Map(
    [...all].map(([metric, observed]) => {
      let next = 0;
      const indexes = new Int32Array(participants.length).map((_, place) =>
        observed.people[next] === participants[place] ? next++ : -1,
      );
      return [metric, { observed, indexes }];
    }),
  );
}

/** Their places, by where each first appears in the data. */
function inOrderOfData(participants: Participant[]): Uint32Array {
  const lines = numbersOf(participants, ({ client }) => client.firstLine);
  return new Uint32Array(lines.length)
    .map((_, place) => place)
    .sort((a, b) => lines[a]! - lines[b]!);
}

export async function exportParticipants(
  studies: Map<string, StudyTally>,
  given: Plans,
  { write, warn, onProgress }: Output,
): Promise<void> {
  const { plans, explores } = given;
  const own = { ...PARTICIPANT_COLUMNS };
  if (hasParticipantIds(studies)) {
    own.participant_id = ({ client }) => client.participantId;
    own.clients = ({ devices }) => devices?.length ?? 1;
  }
  if (!explores) own.exposed_at = ({ client }) => iso(client.exposedAt + client.clockError);
  for (const trait of plans.flatMap(traitsOf))
    own[`traits.${trait}`] = (who) => traitOf(who, trait);
  const columnsOf = ({ metrics }: Plan): MetricColumn[] =>
    metrics.flatMap((metric) => metricColumns(metric, !explores));
  // Metrics of the same name in several plans share a column.
  const names = [...new Set(plans.flatMap(columnsOf).map(([name]) => name))];
  await write(csv([["study", ...Object.keys(own), ...names]], true));

  for (const [study, tally] of studies) {
    const itsPlan = measuringOf(study, given).plan;
    const itsColumns = columnsOf(itsPlan);
    const columns = names.map((name) => itsColumns.find((column) => column[0] === name));
    const cohort = cohortOf(tally, itsPlan);
    const unknown = unknownNames(tally, cohort, itsPlan);
    const earlier = total([...cohort.enrolledEarlier.values()]);
    for (const message of [
      ...unknown.map((each) => each.message),
      ...setAsideText(cohort.setAside),
      ...(earlier ? [`clients left out, as they enrolled before "enrolledFrom": ${earlier}`] : []),
    ])
      warn(`${study}: ${message}`);
    const known = itsPlan.metrics.filter(
      (metric) => !unknown.some((each) => each.metric === metric && !each.keepsZeros),
    );
    const { participants } = cohort;
    const cells = cellsOf(participants, observationsOf(participants, known, itsPlan));
    const toRow = (place: number): unknown[] => [
      study,
      ...Object.values(own).map((get) => get(participants[place]!)),
      ...columns.map((column) => {
        if (!column || !cells.has(column[1])) return "";
        const [, metric, get] = column;
        const { observed, indexes } = cells.get(metric)!;
        const index = indexes[place]!;
        if (index >= 0) return get(observed.values[index]!, denominatorAt(observed, index));
        // Under a plan, a blank says that the participant doesn't count for the metric.
        return explores
          ? totalOf(participants[place]!.client, itsPlan.metrics.indexOf(metric))
          : "";
      }),
    ];
    const order = inOrderOfData(participants);
    for (let next = 0; next < order.length; next += 1000) {
      await write(csv(Array.from(order.subarray(next, next + 1000), toRow)));
      onProgress(next / order.length, next);
    }
  }
}
