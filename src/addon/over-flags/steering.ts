/** What the config, the flags' rules and the other studies come to for each study. It changes nothing. */
import { flagsOf } from "../../core/setup/branch-flags.js";
import { entryInForce, type EntryInForce, type EntryNote } from "../../core/setup/entry.js";
import { recordOf } from "../../core/storage/state.js";
import {
  forcedFrom,
  rivalOf,
  whyCrowdedOut,
  whyOutside,
  type Claim,
} from "../../core/study/admission.js";
import type { StudyRecord } from "../../core/study/record.js";
import type { Neighbour } from "../../core/study/rules.js";
import type { Host } from "../api/link.js";
import type { FlagsRuntime } from "../flags/runtime.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";
import { createOffers } from "./offers.js";

const OVERDUE = "the config is overdue for a poll";

export interface Steering {
  readonly flags: FlagsRuntime;
  readonly runtime: Runtime;
  readonly offers: ReturnType<typeof createOffers>;
  /** The names of the created studies that the config has started. */
  readonly whole: Set<string>;
  /** There is one under `createStudies`, which retires each stored study that isn't created. */
  host(): Host | undefined;
  /** The created studies that have `flags`. */
  members(): CreatedStudy[];
  /** What a participant's record keeps. Empty for a client that is still pending. */
  noteOf(name: string): Partial<EntryNote>;
  entryOf(name: string): EntryInForce | undefined;
  /** Whether nothing but an overdue poll keeps this client from entering. */
  waitsForPoll(name: string): boolean;
  /** The flags that its branches set now. */
  flagsIn(name: string): string[];
  /** When a forced rule takes one of them: Infinity if none does. */
  forcedAt(name: string): number;
  /** Why the client may not enter now, consent aside. It may be a study that hasn't been created. */
  whyOut(name: string, stored?: readonly Neighbour[]): string | undefined;
  /** The running studies that have to end as `revoked`. */
  revoked(): string[];
}

const noteIn = (record: Neighbour | undefined): Partial<EntryNote> =>
  (record?.status !== "pending" && record?.notes.config) || {};

export function createSteering(
  flags: FlagsRuntime,
  runtime: Runtime,
  host: Steering["host"],
): Steering {
  const { ledger, roster, platform } = runtime;
  const offers = createOffers(flags);
  const whole = new Set<string>();

  const bundled = (name: string): CreatedStudy["setup"] | undefined =>
    whole.has(name) ? undefined : roster.created.get(name)?.setup;
  const noteOf = (name: string): Partial<EntryNote> => noteIn(recordOf(ledger.state(), name));

  function entryOf(name: string): EntryInForce | undefined {
    const offer = offers().get(name);
    // An amendment is for the versions that bundle the study, and a whole study for those that have
    // its flags. The others can make nothing of it.
    const isOwn = !offer?.entry || offer.canStart || bundled(name);
    return entryInForce(isOwn ? offer : {}, noteOf(name), flags.sequences(), platform.now());
  }

  const flagsIn = (name: string): string[] =>
    flagsOf((bundled(name) ?? entryOf(name))?.weightedVariations ?? []);

  function forcedAt(name: string): number {
    const rules = flags.judgement();
    return forcedFrom(flagsIn(name).flatMap(rules.get), platform.now());
  }

  const claimOf = (name: string): Claim => ({
    name,
    flags: flagsIn(name),
    isWhole: !bundled(name),
  });

  /** One that this run lacks holds its flags until it is retired, or is known to be gone. */
  const isHolding = ({ name, status }: Neighbour): boolean =>
    status === "running" &&
    (!!host() || roster.created.has(name) || roster.standing(ledger.state(), name).isAwaited);

  function heldBy(record: Neighbour): Claim {
    const { name } = record;
    const own = [...flagsIn(name), ...(noteIn(record).flags ?? [])];
    return { name, flags: own, isWhole: whole.has(name) };
  }

  function whyOut(
    name: string,
    stored: readonly Neighbour[] = ledger.state().studies,
  ): string | undefined {
    const [own, offer, now] = [bundled(name), offers().get(name), platform.now()];
    if (!flags.keeper.isSure()) return "the config can't be read";
    if (offer?.isRevoked) return "the config has revoked it";
    if (!own && !offer?.canStart) return "this version lacks one of its flags";
    const terms = { percent: own?.percent, when: own?.when, ...offer?.entry };
    return (
      whyOutside(name, terms, flags.client(), now) ??
      (forcedAt(name) <= now
        ? "a forced rule decides one of its flags"
        : whyCrowdedOut(claimOf(name), stored.filter(isHolding).map(heldBy))) ??
      // It may have been stopped while the browser was closed.
      (flags.polls.isOverdue() ? OVERDUE : undefined)
    );
  }

  function revoked(): string[] {
    const running = ledger
      .state()
      .studies.filter((record): record is StudyRecord & { status: "running" } => {
        const { status, name } = record;
        return status === "running" && !!roster.created.get(name)?.setup.flags;
      })
      .sort((a, b) => a.firstRunTimestamp - b.firstRunTimestamp);
    const staying: Claim[] = [];
    return running.flatMap(({ name }) => {
      const claim = claimOf(name);
      // An update, an edit or an old copy of the state can leave two on one flag. The first stays.
      const mustGo =
        offers().get(name)?.isRevoked ||
        forcedAt(name) <= platform.now() ||
        rivalOf(claim, staying);
      if (!mustGo) staying.push(claim);
      return mustGo ? name : [];
    });
  }

  const members = (): CreatedStudy[] =>
    [...roster.created.values()].filter((study) => study.setup.flags);

  const waitsForPoll = (name: string): boolean =>
    (recordOf(ledger.state(), name)?.status ?? "pending") === "pending" && whyOut(name) === OVERDUE;

  const about = { noteOf, entryOf, flagsIn, forcedAt, whyOut, waitsForPoll };
  return { flags, runtime, offers, whole, host, members, revoked, ...about };
}
