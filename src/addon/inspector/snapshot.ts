/** What the inspector shows of the studies, gathered in the background. Looking changes nothing. */
import { messageOf } from "../../core/base/errors.js";
import { first48Bits, HASH_RANGE } from "../../core/base/hash.js";
import type { BasePlatform } from "../../core/host/platform.js";
import { queued } from "../../core/pings/outbox.js";
import { LIBRARY_VERSION, type Ping } from "../../core/pings/pings.js";
import type { Polling } from "../../core/setup/recipe.js";
import { isPaused, sharedAnswer } from "../../core/storage/state.js";
import { chooseBranch } from "../../core/study/assignment.js";
import { OWN_SCREEN, permissionsOf } from "../../core/study/consent.js";
import { endingNames } from "../../core/study/endings.js";
import { deadlineOf } from "../../core/study/expiry.js";
import { infoOf } from "../../core/study/info.js";
import { prefNames } from "../../core/study/prefs.js";
import { consentFactsOf, hasEntered, participantOf } from "../../core/study/record.js";
import { basePlatform } from "../browser/base-platform.js";
import { startedFlags } from "../flags/started.js";
import { readArchive } from "../plugins/archive.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";
import type { Standing } from "../runtime/study/roster.js";
import { dateOf, duration, nextAlarm, type Facts } from "./facts.js";
import type { FlagsSnapshot } from "./flags.js";
import { surveyFacts } from "./surveys.js";

const RECENT_PINGS = 20;

export interface StudySnapshot {
  name: string;
  facts: Facts;
  /** Absent for a study that the add-on doesn't have any more. */
  controls?: {
    branches: string[];
    endings: string[];
    surveys: string[];
    prefs: [string, string][];
  };
  /** Newest first. */
  pings: Ping[];
}

export interface Snapshot {
  facts: Facts;
  studies: StudySnapshot[];
  flags?: FlagsSnapshot;
}

export const archiveName = (study: string): string => `inspector.${study}`;

async function branchFact({ platform }: Runtime, { record, rules }: Standing): Promise<string> {
  const branch = participantOf(record, rules)?.branch;
  if (branch === undefined) return "none";
  // A withdrawal forgets the participant id that the hash may have come from.
  if (!rules.isPresent || record.withdrawnAt !== null) return branch;
  if (rules.forcedBranch) return `${branch}: forced by a test override`;
  if (branch === rules.givenBranch) return `${branch}: assigned by Normandy`;
  const digest = await platform.sha256(rules.name + (record.participantId ?? record.clientId));
  const weights = rules.variations.map(({ name, weight }) => `${name} ${weight}`).join(", ");
  const hash = `the hash is ${(first48Bits(digest) / HASH_RANGE).toFixed(4)} and the weights are ${weights}`;
  return chooseBranch(rules.variations, digest) === branch
    ? `${branch}: ${hash}`
    : `${branch}: stored at enrolment, though now ${hash}`;
}

function statusFact({ record, rules, isAwaited }: Standing): string {
  const { waitingFor } = permissionsOf(consentFactsOf(record, rules));
  const notes = [
    record.status === "ended" && record.ending.reason,
    record.status !== "ended" && waitingFor && `waiting for consent from ${waitingFor}`,
    record.status !== "ended" && rules.isPaused && "paused",
    record.withdrawnAt !== null && "withdrawn",
    record.status === "ended" && record.retired
      ? `dropped by an update${startedFlags.has(basePlatform()) ? " or the config" : ""}`
      : (isAwaited || !rules.isPresent) && "not set up in this run",
  ].filter(Boolean);
  const status = record.status === "ended" ? `ended: ${record.ending.endingName}` : record.status;
  return notes.length ? `${status} (${notes.join("; ")})` : status;
}

function timeFacts({ record, rules, studyNow }: Standing): Facts {
  if (record.status === "pending") return [];
  const facts: Facts =
    record.firstRunTimestamp === null ? [] : [["Enrolled", dateOf(record.firstRunTimestamp)]];
  if (record.status === "ended") return [...facts, ["Ended", dateOf(record.endedAt)]];
  if (!rules.isPresent) return facts;
  const deadline = deadlineOf(record.firstRunTimestamp, rules);
  const length = `${duration(deadline === Infinity ? 0 : deadline - record.firstRunTimestamp)} after enrolment`;
  const left = deadline === Infinity ? "" : duration(deadline - studyNow);
  return [...facts, ["Deadline", left ? `in ${left}, on ${dateOf(deadline)}, ${length}` : "never"]];
}

function recipeFact({ record, studyNow }: Standing): string {
  const { recipe } = (record.notes.remote ?? {}) as { recipe?: object };
  const { polledAt, error } = (record.scratch.remote ?? {}) as Polling;
  const withDates = (key: string, value: unknown): unknown =>
    key === "date" && typeof value === "number" ? dateOf(value) : value;
  const polled = polledAt && `polled ${duration(studyNow - polledAt)} ago`;
  return [
    recipe ? JSON.stringify(recipe, withDates) : "none",
    polled,
    error && `which failed: ${error}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function participantFact({ record, rules }: Standing): string | undefined {
  if (record.participantId || !rules.wantsParticipantId) return record.participantId;
  return record.status === "pending" ? "none yet: the study waits for one" : "none";
}

/** The facts that a study has. */
const given = (facts: Record<string, string | undefined | false>): Facts =>
  Object.entries(facts).filter((fact): fact is Facts[number] => !!fact[1]);

async function factsOf(runtime: Runtime, standing: Standing, study?: CreatedStudy): Promise<Facts> {
  const { record, rules, studyNow } = standing;
  const { outbox } = record;
  const value = infoOf(record, rules, false).variation?.value;
  const isOtherId = hasEntered(record) && record.clientId !== runtime.ledger.state().clientId;
  const retry = outbox.lastError
    ? `; ${outbox.lastError}, next try in ${duration(outbox.retryAt - studyNow)}`
    : "";
  return [
    ...given({ Title: rules.title, Description: rules.description }),
    ["Status", statusFact(standing)],
    ["Branch", await branchFact(runtime, standing)],
    ["Value", value === undefined ? "none" : JSON.stringify(value)],
    ["Exposure", record.isExposed ? "recorded" : "none"],
    ...timeFacts(standing),
    ...surveyFacts(study, standing),
    ["Recipe", recipeFact(standing)],
    [
      "Queue",
      rules.sends
        ? `${queued(outbox)} unsent${retry}${rules.testing ? " (marked as testing)" : ""}`
        : "telemetry is off",
    ],
    ...given({
      "Participant id": participantFact(standing),
      "Earlier client id": isOtherId && record.clientId,
    }),
  ];
}

async function controlsOf(study: CreatedStudy): Promise<StudySnapshot["controls"]> {
  const rules = study.rules();
  const { oldLogLevel, variationName, ...others } = prefNames(rules.prefId);
  const names = [...Object.values(others), variationName];
  const stored = await study.prefStore.get([...names, oldLogLevel]);
  const shown = (name: string): string => {
    const text = String(stored[name] ?? "");
    return name.endsWith("Timestamp") && /^\d{1,15}$/.test(text)
      ? new Date(+text).toISOString()
      : text;
  };
  return {
    branches: rules.variations.map(({ name }) => name),
    endings: endingNames(rules),
    surveys: study.surveys.map(({ name }) => name),
    prefs: names.map((name) => [name, shown(name)]),
  };
}

const versionsOf = ({ addonVersion }: BasePlatform): string =>
  `add-on ${addonVersion}, webext-study ${LIBRARY_VERSION}`;

/** For an add-on that has only flags. */
export async function withoutStudies(platform: BasePlatform): Promise<Snapshot> {
  return { facts: [["Versions", versionsOf(platform)], await nextAlarm(platform)], studies: [] };
}

export async function snapshotOf(runtime: Runtime): Promise<Snapshot> {
  const { platform, ledger, roster, grants } = runtime;
  const versions = `${versionsOf(platform)}, browser ${platform.browserVersion()}`;
  try {
    await Promise.all([ledger.open(), grants.read()]);
  } catch (error) {
    return {
      facts: [
        ["Versions", versions],
        ["Storage", messageOf(error)],
      ],
      studies: [],
    };
  }
  const state = ledger.state();
  const names = [...new Set([...roster.created.keys(), ...state.studies.map(({ name }) => name)])];
  const standings = names.map((name) => roster.standing(state, name));
  const settings = Object.entries(
    grants.of(standings.flatMap(({ rules }) => rules.needs)) ?? {},
  ).filter(([name]) => name !== OWN_SCREEN);
  const studies = standings.map(async (standing): Promise<StudySnapshot> => {
    const { name } = standing.rules;
    const study = roster.created.get(name);
    const pings = await readArchive(platform, archiveName(name)).catch(() => []);
    return {
      name,
      facts: await factsOf(runtime, standing, study),
      controls: study && (await controlsOf(study)),
      pings: pings.slice(-RECENT_PINGS).reverse(),
    };
  });
  return {
    facts: [
      ["Versions", versions],
      [
        "Consent",
        [
          `answer: ${sharedAnswer(state)}`,
          ...(isPaused(state) ? ["paused"] : []),
          ...settings.map(([name, isOn]) => `${name}: ${isOn ? "on" : "off"}`),
        ].join("; "),
      ],
      ["Client id", state.clientId],
      await nextAlarm(platform),
    ],
    studies: await Promise.all(studies),
  };
}
