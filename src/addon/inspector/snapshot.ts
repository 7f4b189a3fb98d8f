/** What the inspector shows of one study, gathered in the background. */
import { chooseBranch, first48Bits, HASH_RANGE } from "../../core/assignment.js";
import { endingNames } from "../../core/endings.js";
import { messageOf } from "../../core/errors.js";
import { deadlineOf, explainExpiry } from "../../core/expiry.js";
import { queued } from "../../core/outbox.js";
import { LIBRARY_VERSION, type Ping } from "../../core/pings.js";
import { prefNames } from "../../core/prefs.js";
import { participantOf } from "../../core/record.js";
import { currentBackground } from "../api/background.js";
import { readArchive } from "../plugins/archive.js";
import type { CreatedStudy } from "../runtime/study.js";

const RECENT_PINGS = 20;

export interface Snapshot {
  name: string;
  versions: string;
  /** Labels and texts, in the order they are shown. */
  facts: [string, string][];
  branches: string[];
  endings: string[];
  prefs: [string, string][];
  /** Newest first. */
  pings: Ping[];
}

export const archiveName = (study: string): string => `inspector.${study}`;

function duration(ms: number): string {
  const seconds = Math.max(0, Math.ceil(ms / 1000));
  const days = Math.floor(seconds / 86_400);
  return `${days ? `${days} d ` : ""}${new Date((seconds % 86_400) * 1000).toISOString().slice(11, 19)}`;
}

async function branchFact(study: CreatedStudy): Promise<string> {
  const [platform, rules, record] = [study.platform, study.rules(), study.record()];
  const branch = participantOf(record, rules)?.branch;
  if (branch === undefined) return "none yet";
  if (rules.forcedBranch) return `${branch}: forced by a test override`;
  if (branch === rules.givenBranch) return `${branch}: assigned by Normandy`;
  const digest = await platform.sha256(rules.name + record.clientId);
  const weights = rules.variations.map(({ name, weight }) => `${name} ${weight}`).join(", ");
  const hash = `the hash is ${(first48Bits(digest) / HASH_RANGE).toFixed(4)} and the weights are ${weights}`;
  return chooseBranch(rules.variations, digest) === branch
    ? `${branch}: ${hash}`
    : `${branch}: stored at enrolment, though now ${hash}`;
}

async function factsOf(study: CreatedStudy): Promise<[string, string][]> {
  const { platform } = study;
  let consent;
  try {
    consent = await currentBackground().studies.get(study.name)!.methods.getDataPermissions();
  } catch (error) {
    return [["Status", `not started: ${messageOf(error)}`]];
  }
  // Looking must not change the study, so nothing here dispatches an event.
  const [record, rules] = [study.record(), study.rules()];
  const { studyNow } = study.peek().record.clock;
  const { outbox } = record;
  const alarm = await platform.getAlarm();
  const recipe = { ...Object(record.notes.remote), ...Object(record.scratch.remote) } as {
    recipe?: object;
    error?: string | null;
  };
  const countdown: [string, string][] = [];
  if (record.status === "running") {
    const left = deadlineOf(record.firstRunTimestamp, rules) - studyNow;
    countdown.push(["Time left", left === Infinity ? "never expires" : duration(left)]);
    countdown.push(["Arithmetic", explainExpiry(record.firstRunTimestamp, studyNow, rules)]);
  }
  const ending = record.status === "ended" ? [record.ending.endingName, record.ending.reason] : [];
  return [
    ["Status", [record.status, ...ending].filter(Boolean).join(": ")],
    ["Branch", await branchFact(study)],
    ...countdown,
    ["Next alarm", alarm ? `in ${duration(alarm.when - platform.now())}` : "none"],
    [
      "Consent",
      consent.granted
        ? "granted"
        : consent.waitingFor
          ? `waiting for ${consent.waitingFor}`
          : "withdrawn",
    ],
    [
      "Recipe",
      `${recipe?.recipe ? JSON.stringify(recipe.recipe) : "none"}${recipe?.error ? `; the last poll failed: ${recipe.error}` : ""}`,
    ],
    ["Queue", rules.sends ? `${queued(outbox)} unsent` : "telemetry is off"],
    [
      "Last upload error",
      outbox.lastError
        ? `${outbox.lastError}; next try in ${duration(outbox.retryAt - studyNow)}`
        : "none",
    ],
    ["Client id", `${record.clientId}${rules.testing ? " (pings are marked as testing)" : ""}`],
  ];
}

export async function snapshotOf(name: string): Promise<Snapshot> {
  const { study } = currentBackground().runtime.roster.created.get(name)!;
  const [platform, rules] = [study.platform, study.rules()];
  const { oldLogLevel, variationName, ...others } = prefNames(rules.prefId);
  const names = [...Object.values(others), variationName];
  const stored = await study.prefStore.get([...names, oldLogLevel]);
  const pings = await readArchive(platform, archiveName(name)).catch(() => []);
  return {
    name: rules.name,
    versions: `add-on ${rules.addonVersion}, webext-study ${LIBRARY_VERSION}, browser ${rules.browserVersion()}`,
    facts: await factsOf(study),
    branches: rules.variations.map(({ name }) => name),
    endings: endingNames(rules),
    prefs: names.map((name) => [name, String(stored[name] ?? "")]),
    pings: pings.slice(-RECENT_PINGS).reverse(),
  };
}
