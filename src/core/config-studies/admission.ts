/** Who may enter a study over flags, and who must leave it. Consent is decided elsewhere. */
import { union } from "../base/lists.js";
import { hasCome } from "../base/time.js";
import { isInShare } from "../flags/percent.js";
import { matchesWhen, type Client } from "../flags/when.js";
import type { OtherStudy } from "../study/settings.js";
import { MAX_WHOLE_STUDIES, type Entry } from "./config-entry.js";
import {
  bundledSetupOf,
  entryOf,
  flagsSetBy,
  forcedAt,
  noteIn,
  statusOf,
  type SyncInputs,
} from "./sync-inputs.js";

/** Why the study's `paused`, `when` or `percent` keeps this client out, if one does. */
export function whyOutside(
  name: string,
  { percent, when, paused }: Entry,
  client: Client & { id: string },
  now: number,
  warn?: (message: string) => void,
): string | undefined {
  const { from = 0, until } = when ?? {};
  if (paused) return "the config has paused enrolment";
  if (!matchesWhen(when ?? {}, client, warn)) return "this client is outside its `when`";
  if (!hasCome(from, now) || hasCome(until, now)) return "the time is outside its `when`";
  // The prefix makes the study's share independent of the share of a flag with the same name.
  const isIn = isInShare(percent ?? 100, `study:${name}`, client.id);
  return isIn ? undefined : `this client is outside its ${percent}%`;
}

/** A running study, and the flags that no other study may set meanwhile. */
interface Claim {
  name: string;
  flags: readonly string[];
}

const findRival = (study: Claim, others: readonly Claim[]): Claim | undefined =>
  others.find(
    ({ name, flags }) => name !== study.name && flags.some((flag) => study.flags.includes(flag)),
  );

/** Why the studies that are running keep this client out of another, if they do. */
function whyBlockedByOthers(
  inputs: SyncInputs,
  name: string,
  others: readonly OtherStudy[],
): string | undefined {
  const running = others
    .filter((other) => other.status === "running" && inputs.keepsItsFlags(other.name))
    // Until it is retired, a study that an update has dropped still claims the flags that its record lists.
    .map((other) => ({
      name: other.name,
      flags: union(flagsSetBy(inputs, other.name), noteIn(other).flags),
    }));
  const rival = findRival({ name, flags: flagsSetBy(inputs, name) }, running);
  if (rival) return `the study "${rival.name}" has one of its flags`;
  const isWhole = (study: Pick<Claim, "name">): boolean =>
    !bundledSetupOf(inputs, study.name) && !!entryOf(inputs, study.name)?.weightedVariations;
  const isFull = isWhole({ name }) && running.filter(isWhole).length >= MAX_WHOLE_STUDIES;
  return isFull ? `${MAX_WHOLE_STUDIES} of the config's studies are running` : undefined;
}

/** What keeps the client out by the config that is held. */
function whyKeptOutByConfig(
  inputs: SyncInputs,
  name: string,
  others: readonly OtherStudy[],
): string | undefined {
  const { now } = inputs;
  const [bundled, listing] = [bundledSetupOf(inputs, name), inputs.listings.get(name)];
  if (!inputs.isConfigKnown) return "the config can't be read";
  if (listing?.isRevoked) return "the config has revoked it";
  if (!bundled && !listing?.canStart) return "this version lacks one of its flags";
  const terms = { percent: bundled?.percent, when: bundled?.when, ...listing?.entry };
  const why = whyOutside(name, terms, inputs.client, now, inputs.onSkipped);
  if (why) return why;
  if (forcedAt(inputs, name) <= now) return "a forced rule decides one of its flags";
  return whyBlockedByOthers(inputs, name, others);
}

/**
 * Why the client may not enter this study now, consent aside. The study needn't have been created.
 * @param others The studies' records. A caller inside a transaction passes those that the transaction has
 * read.
 */
export function whyKeptOut(
  inputs: SyncInputs,
  name: string,
  others: readonly OtherStudy[] = inputs.state.studies,
): string | undefined {
  const why = whyKeptOutByConfig(inputs, name, others);
  // The study may have been stopped while the browser was closed, so an overdue poll is waited for.
  return why ?? (inputs.isPollOverdue ? "the config is overdue for a poll" : undefined);
}

/** Whether nothing but an overdue poll keeps this client from entering. */
export const waitsForPoll = (inputs: SyncInputs, name: string): boolean =>
  statusOf(inputs, name) === "pending" &&
  inputs.isPollOverdue &&
  !whyKeptOutByConfig(inputs, name, inputs.state.studies);

/** The names of the running studies that have to end as `revoked`. */
export function studiesToRevoke(inputs: SyncInputs): string[] {
  const oldestFirst = inputs.state.studies
    .filter((record) => record.status === "running")
    .filter(({ name }) => inputs.created.get(name)?.setup.flags)
    .sort((a, b) => a.firstRunTimestamp - b.firstRunTimestamp);
  const staying: Claim[] = [];
  const revoked: string[] = [];
  for (const { name } of oldestFirst) {
    const claim = { name, flags: flagsSetBy(inputs, name) };
    const mustEnd =
      inputs.listings.get(name)?.isRevoked ||
      forcedAt(inputs, name) <= inputs.now ||
      // An update, an edit or restored data can leave two studies on one flag. The older stays.
      findRival(claim, staying);
    if (mustEnd) revoked.push(name);
    else staying.push(claim);
  }
  return revoked;
}
