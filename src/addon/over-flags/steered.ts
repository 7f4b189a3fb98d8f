/** The hooks by which the config steers one study. */
import { isSameJson } from "../../core/base/json.js";
import { union } from "../../core/base/lists.js";
import { toTimestamp } from "../../core/base/time.js";
import { amendVariations } from "../../core/setup/amendments.js";
import type { EntryInForce, EntryNote } from "../../core/setup/entry.js";
import type { StudyHandle } from "../runtime/study/handle.js";
import type { Hooks } from "../runtime/study/hooks.js";
import type { Steering } from "./steering.js";

export interface Listeners {
  /** The study is about to act on things as they are now. */
  onReview(): void;
  /** The call that has changed its status waits for this. */
  onNewStatus(): unknown;
}

export function hooksFor(study: StudyHandle, steering: Steering, listeners: Listeners): Hooks {
  const { name } = study;
  const { flags, offers } = steering;
  const { roster } = steering.runtime;
  const isWhole = steering.whole.has(name);
  let status: string | undefined;

  /** Whether a client that is pending is about to enter, or to find the study closed. */
  function isDecisive(): boolean {
    if (study.record().status !== "pending") return false;
    const isClosed = study.studyNow() >= toTimestamp(study.rules().expire.date);
    return isClosed || !!roster.created.get(name)?.permissions().granted;
  }

  async function endIfRevoked(): Promise<void> {
    // A whole study that was never entered is forgotten instead.
    const isPending = study.record().status === "pending";
    const isDue = isPending
      ? !isWhole && offers().get(name)?.isRevoked
      : steering.revoked().includes(name);
    if (!isDue) return;
    // A slow copy may know of an enrolment, and a participant's ending has pings.
    if (isPending) await steering.runtime.ledger.whenSure();
    await study.dispatch({ type: "end", name: "revoked" });
  }

  /** What a whole study's participant enrolled under. An earlier release noted that in the terms alone. */
  function keptNeeds(): readonly string[] | undefined {
    const { status, terms } = study.record();
    return isWhole && status !== "pending"
      ? (steering.noteOf(name).needs ?? terms?.needs)
      : undefined;
  }

  async function keepNote(): Promise<void> {
    const entry = steering.entryOf(name);
    const isOffered = !entry || entry === offers().get(name)?.entry;
    const own = { flags: steering.flagsIn(name) };
    // The shared key is the study's own setup, and an update may drop what that asks for.
    const shared = steering.host()?.shared.dataCollection;
    const needs = (keptNeeds() ?? study.rules().needs).filter((need) => !shared?.includes(need));
    const config: Partial<EntryNote> = isOffered
      ? {
          ...own,
          needs,
          last: entry && { entry, sequences: flags.sequences(), signers: flags.signers() },
        }
      : { ...steering.noteOf(name), ...(!isWhole && own), needs };
    if (!isSameJson(config, study.record().notes.config))
      await study.dispatch({ type: "note", notes: { config } });
  }

  return {
    // Not the traits too: a no waits for the study to open, and must not wait for the author's code.
    opened: () => flags.keeper.loaded,
    amend({ variations, expire, title, description, needs }) {
      // One that the config has just dropped keeps its terms until it is retired.
      const entry: EntryInForce =
        steering.entryOf(name) ?? ((isWhole && steering.noteOf(name).last?.entry) || {});
      return {
        variations: amendVariations((isWhole && entry.weightedVariations) || variations, entry),
        expire: entry.expire ?? expire,
        title: entry.title ?? title,
        description: entry.description ?? description,
        needs: union(needs, keptNeeds()),
        isUnserved: isWhole && entry.isUnserved,
        bars: (stored) => steering.whyOut(name, stored),
      };
    },
    async review() {
      await flags.ready;
      if (isDecisive()) {
        await flags.firstConfig();
        if (steering.waitsForPoll(name)) await flags.overduePoll();
        const why = steering.whyOut(name);
        if (why) study.log("info", `pending: ${why}`);
      }
      listeners.onReview();
      await endIfRevoked();
      const { status: now } = study.record();
      if (now === "running") await keepNote();
      // A no that wakes the background is stored before the flags are ready to show it.
      if (now === "ended") await flags.firstShown;
    },
    async defersEnrolment() {
      // Consent may have come since the review.
      await flags.firstConfig();
      await keepNote();
      return false;
    },
    committed() {
      const before = status;
      status = study.record().status;
      return status !== before && listeners.onNewStatus();
    },
  };
}
