/** Who may enter a study over flags, and who must leave it. Consent is decided elsewhere. */
import { toTimestamp } from "../base/time.js";
import type { Choice } from "../flags/decision.js";
import { isInShare } from "../flags/share.js";
import { isFor, type Client } from "../flags/when.js";
import { MAX_WHOLE_STUDIES, type Entry } from "../setup/entry.js";

/** A study, as far as another that wants its flags has to know it. */
export interface Claim {
  name: string;
  flags: readonly string[];
  /** Whether the config has started it. */
  isWhole: boolean;
}

/** When the first forced rule that isn't over takes one of these flags: Infinity if none does. */
export function forcedFrom(choices: readonly Choice[], now: number): number {
  const starts = choices.map(({ reason, from = 0, until = Infinity }) =>
    reason === "forced" && until > Math.max(from, now) ? from : Infinity,
  );
  return starts.reduce((first, start) => Math.min(first, start), Infinity);
}

/** Why a study's own terms keep this client out, if they do. */
export function whyOutside(
  name: string,
  { percent, when, paused }: Entry,
  client: Client & { id: string },
  now: number,
): string | undefined {
  const { from = 0, until } = when ?? {};
  if (paused) return "the config has paused enrolment";
  if (!isFor(when ?? {}, client)) return "this client is outside its `when`";
  if (now < toTimestamp(from) || now >= toTimestamp(until)) return "the time is outside its `when`";
  // The prefix keeps its share independent of that of a flag with the same name.
  const isIn = isInShare(percent ?? 100, `study:${name}`, client.id);
  return isIn ? undefined : `this client is outside its ${percent}%`;
}

export const rivalOf = (study: Claim, others: readonly Claim[]): Claim | undefined =>
  others.find(
    ({ name, flags }) => name !== study.name && flags.some((flag) => study.flags.includes(flag)),
  );

/** Why the studies that are running keep this client out of another, if they do. */
export function whyCrowdedOut(study: Claim, running: readonly Claim[]): string | undefined {
  const rival = rivalOf(study, running);
  if (rival) return `the study "${rival.name}" has one of its flags`;
  const isFull =
    study.isWhole && running.filter((each) => each.isWhole).length >= MAX_WHOLE_STUDIES;
  return isFull ? `${MAX_WHOLE_STUDIES} of the config's studies are running` : undefined;
}
