/** `export`: CSV by ping or by participant. */
import { stringify } from "csv-stringify/sync";
import type { Source } from "../../data/source.js";
import type { StoredPing } from "../../data/stored-ping.js";
import { clientsWithTooManyNames, cohortOf, daysIn } from "../cohort.js";
import { setAsideText } from "../decision/unread.js";
import type { StudyTally } from "../folding/tally.js";
import { observationsOf, type Observed } from "../observations.js";
import { enrolledAt, type Participant } from "../participant.js";
import { traitsOf, type Metric, type Plan } from "../plan.js";
import { measuringOf, type Plans } from "../plans.js";
import { readPings, type Reading, type ReadOptions } from "../reading/read.js";
import { traitOf } from "../segments.js";
import { total } from "../statistics/sample-ratio.js";
import { unknownNames } from "../unknown-names.js";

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
  sent_at: ({ sentAt }) => sentAt,
  event: ({ payload }) => payload.data.event,
};

/** By the study's name, then by the client's id. Empty unless the add-on has a `participantId`. */
function participantIdsOf(studies: Map<string, StudyTally>): Map<string, Map<string, string>> {
  const all = [...studies].map(([study, { clients }]) => {
    const named = clients.filter(({ participantId }) => participantId !== undefined);
    return [study, new Map(named.map(({ id, participantId }) => [id, participantId!]))] as const;
  });
  return new Map(all.filter(([, ids]) => ids.size));
}

/** The header needs every name, so this reads the data a second time, and never holds it. */
export async function exportPings(
  source: Source,
  options: ReadOptions,
  { studies }: Reading,
  write: Write,
  warn: (message: string) => void,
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
  const ids = participantIdsOf(studies);
  if (ids.size)
    own.participant_id = ({ payload, clientId }) => ids.get(payload.study_name)?.get(clientId);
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
  await readPings(source, options, { onPings });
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

type MetricColumn = [name: string, metric: Metric, get: (observed: Observed) => unknown];

function metricColumns(metric: Metric, isPlanned: boolean): MetricColumn[] {
  const { name } = metric;
  if (metric.type !== "ratio")
    return [[isPlanned ? name : `sum.${name}`, metric, ({ value }) => value]];
  return [
    [name, metric, ({ value, denominator }) => (denominator ? value / denominator : "")],
    [`${name}.numerator`, metric, ({ value }) => value],
    [`${name}.denominator`, metric, ({ denominator }) => denominator],
  ];
}

export async function exportParticipants(
  studies: Map<string, StudyTally>,
  given: Plans,
  write: Write,
  warn: (message: string) => void,
): Promise<void> {
  const { plans, explores } = given;
  const own = { ...PARTICIPANT_COLUMNS };
  if (participantIdsOf(studies).size) {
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
    const values = new Map(
      [...observationsOf(cohort.participants, known, itsPlan)].map(([metric, observed]) => [
        metric,
        new Map(observed.map((each) => [each.who, each])),
      ]),
    );
    const toRow = (who: Participant): unknown[] => [
      study,
      ...Object.values(own).map((get) => get(who)),
      ...columns.map((column) => {
        if (!column) return "";
        const [, metric, get] = column;
        const observed = values.get(metric)?.get(who);
        if (observed) return get(observed);
        // Under a plan, a blank says that the participant doesn't count for the metric.
        return explores && values.has(metric)
          ? who.client.totals[itsPlan.metrics.indexOf(metric)]
          : "";
      }),
    ];
    for (let next = 0; next < cohort.participants.length; next += 1000)
      await write(csv(cohort.participants.slice(next, next + 1000).map(toRow)));
  }
}
