/** What the inspector shows of the studies, gathered in the background. Gathering it changes no state. */
import { messageOf } from "../../../core/base/errors.js";
import { first48Bits, HASH_RANGE } from "../../../core/base/hash.js";
import { union } from "../../../core/base/lists.js";
import { queued } from "../../../core/pings/outbox.js";
import { LIBRARY_VERSION, type Ping } from "../../../core/pings/pings.js";
import type { BasePlatform, Platform } from "../../../core/platform/platform.js";
import { isPaused, sharedAnswer } from "../../../core/state/state.js";
import { chooseBranch } from "../../../core/study/assignment.js";
import { OWN_SCREEN, permissionsOf } from "../../../core/study/consent.js";
import { endingNames } from "../../../core/study/endings.js";
import { deadlineOf } from "../../../core/study/expiry.js";
import { infoOf } from "../../../core/study/info.js";
import { prefNames } from "../../../core/study/qa-prefs.js";
import { consentFactsOf, hasEntered, participantOf } from "../../../core/study/record.js";
import { basePlatform } from "../../browser/base-platform.js";
import { startedFlags } from "../../flags/started-flags.js";
import { readArchive } from "../../plugins/archive.js";
import { currentBackground } from "../../studies/api/background.js";
import type { StudySnapshot } from "../../studies/study/registry.js";
import type { CreatedStudy } from "../../studies/study/study-instance.js";
import { dateOf, duration, nextAlarm, type Facts } from "./facts.js";
import type { InspectedFlags } from "./inspect-flags.js";
import { surveyFacts } from "./inspect-surveys.js";

const RECENT_PINGS = 20;

export interface InspectedStudy {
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

export interface Inspection {
  facts: Facts;
  studies: InspectedStudy[];
  flags?: InspectedFlags;
}

export const archiveName = (study: string): string => `inspector.${study}`;

async function branchFact(
  platform: Platform,
  { record, settings }: StudySnapshot,
): Promise<string> {
  const branch = participantOf(record, settings)?.branch;
  if (branch === undefined) return "none";
  // A withdrawal forgets the participant id that the hash may have come from.
  if (!settings.isPresent || record.withdrawnAt !== null) return branch;
  if (settings.forcedBranch) return `${branch}: forced by a test override`;
  if (branch === settings.givenBranch) return `${branch}: assigned by Normandy`;
  const digest = await platform.sha256(settings.name + (record.participantId ?? record.clientId));
  const weights = settings.variations.map(({ name, weight }) => `${name} ${weight}`).join(", ");
  const hash = `the hash is ${(first48Bits(digest) / HASH_RANGE).toFixed(4)} and the weights are ${weights}`;
  return chooseBranch(settings.variations, digest) === branch
    ? `${branch}: ${hash}`
    : `${branch}: stored at enrolment, though now ${hash}`;
}

function statusFact({ record, settings, awaitsSetup }: StudySnapshot): string {
  const { waitingFor } = permissionsOf(consentFactsOf(record, settings));
  const notes = [
    record.status === "ended" && record.ending.reason,
    record.status !== "ended" && waitingFor && `waiting for consent from ${waitingFor}`,
    record.status !== "ended" && settings.isPaused && "paused",
    record.withdrawnAt !== null && "withdrawn",
    record.status === "ended" && record.retired
      ? `dropped by an update${startedFlags.has(basePlatform()) ? " or the config" : ""}`
      : (awaitsSetup || !settings.isPresent) && "not set up in this run",
  ].filter(Boolean);
  const status = record.status === "ended" ? `ended: ${record.ending.endingName}` : record.status;
  return notes.length ? `${status} (${notes.join("; ")})` : status;
}

function timeFacts({ record, settings, studyNow }: StudySnapshot): Facts {
  if (record.status === "pending") return [];
  const facts: Facts =
    record.firstRunTimestamp === null ? [] : [["Enrolled", dateOf(record.firstRunTimestamp)]];
  if (record.status === "ended") return [...facts, ["Ended", dateOf(record.endedAt)]];
  if (!settings.isPresent) return facts;
  const deadline = deadlineOf(record.firstRunTimestamp, settings);
  const length = `${duration(deadline === Infinity ? 0 : deadline - record.firstRunTimestamp)} after enrolment`;
  const left = deadline === Infinity ? "" : duration(deadline - studyNow);
  return [...facts, ["Deadline", left ? `in ${left}, on ${dateOf(deadline)}, ${length}` : "never"]];
}

function recipeFact({ record, studyNow }: StudySnapshot): string {
  const { recipe } = (record.notes.remote ?? {}) as { recipe?: object };
  const { polledAt, error } = (record.scratch.remote ?? {}) as {
    polledAt?: number;
    error?: string | null;
  };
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

function participantFact({ record, settings }: StudySnapshot): string | undefined {
  if (record.participantId || !settings.wantsParticipantId) return record.participantId;
  return record.status === "pending" ? "none yet: the study waits for one" : "none";
}

/** Leaves out the facts that have no value. */
const given = (facts: Record<string, string | undefined | false>): Facts =>
  Object.entries(facts).filter((fact): fact is Facts[number] => !!fact[1]);

async function factsOf(
  platform: Platform,
  clientId: string,
  snapshot: StudySnapshot,
  study?: CreatedStudy,
): Promise<Facts> {
  const { record, settings, studyNow } = snapshot;
  const { outbox } = record;
  const value = infoOf(record, settings, false).variation?.value;
  const isOtherId = hasEntered(record) && record.clientId !== clientId;
  const retry = outbox.lastError
    ? `; ${outbox.lastError}, next try in ${duration(outbox.retryAt - studyNow)}`
    : "";
  return [
    ...given({ Title: settings.title, Description: settings.description }),
    ["Status", statusFact(snapshot)],
    ["Branch", await branchFact(platform, snapshot)],
    ["Value", value === undefined ? "none" : JSON.stringify(value)],
    ["Exposure", record.isExposed ? "recorded" : "none"],
    ...timeFacts(snapshot),
    ...surveyFacts(study, snapshot),
    ["Recipe", recipeFact(snapshot)],
    [
      "Queue",
      settings.sends
        ? `${queued(outbox)} unsent${retry}${settings.testing ? " (marked as testing)" : ""}`
        : "telemetry is off",
    ],
    ...given({
      "Participant id": participantFact(snapshot),
      "Earlier client id": isOtherId && record.clientId,
    }),
  ];
}

async function controlsOf(study: CreatedStudy): Promise<InspectedStudy["controls"]> {
  const settings = study.settings();
  const { oldLogLevel, variationName, ...others } = prefNames(settings.prefId);
  const names = [...Object.values(others), variationName];
  const stored = await study.prefStore.get([...names, oldLogLevel]);
  const shown = (name: string): string => {
    const text = String(stored[name] ?? "");
    return name.endsWith("Timestamp") && /^\d{1,15}$/.test(text)
      ? new Date(+text).toISOString()
      : text;
  };
  return {
    branches: settings.variations.map(({ name }) => name),
    endings: endingNames(settings),
    surveys: study.surveys.map(({ name }) => name),
    prefs: names.map((name) => [name, shown(name)]),
  };
}

const versionsOf = ({ addonVersion }: BasePlatform): string =>
  `add-on ${addonVersion}, webext-study ${LIBRARY_VERSION}`;

/** For an add-on that has only flags. */
export async function withoutStudies(platform: BasePlatform): Promise<Inspection> {
  return { facts: [["Versions", versionsOf(platform)], await nextAlarm(platform)], studies: [] };
}

export async function inspectStudies(): Promise<Inspection> {
  const { platform, store, registry, grants } = currentBackground().runtime;
  const versions = `${versionsOf(platform)}, browser ${platform.browserVersion()}`;
  try {
    await Promise.all([store.open(), grants.read()]);
  } catch (error) {
    return {
      facts: [
        ["Versions", versions],
        ["Storage", messageOf(error)],
      ],
      studies: [],
    };
  }
  const state = store.state();
  const names = union(
    [...registry.created.keys()],
    state.studies.map(({ name }) => name),
  );
  const snapshots = names.map((name) => registry.snapshot(name));
  const browserGrants = Object.entries(
    grants.of(snapshots.flatMap(({ settings }) => settings.needs)) ?? {},
  ).filter(([name]) => name !== OWN_SCREEN);
  const studies = snapshots.map(async (snapshot): Promise<InspectedStudy> => {
    const { name } = snapshot.settings;
    const study = registry.created.get(name);
    const pings = await readArchive(platform, archiveName(name)).catch(() => []);
    return {
      name,
      facts: await factsOf(platform, state.clientId, snapshot, study),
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
          ...browserGrants.map(([name, isOn]) => `${name}: ${isOn ? "on" : "off"}`),
        ].join("; "),
      ],
      ["Client id", state.clientId],
      await nextAlarm(platform),
    ],
    studies: await Promise.all(studies),
  };
}
