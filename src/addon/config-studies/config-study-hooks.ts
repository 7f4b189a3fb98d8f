/** The plug-in that each study over flags gets. Through it the config amends, holds back and revokes the study. */
import { isSameJson } from "../../core/base/json.js";
import { union } from "../../core/base/lists.js";
import { hasCome } from "../../core/base/time.js";
import { studiesToRevoke, waitsForPoll, whyKeptOut } from "../../core/config-studies/admission.js";
import type { EntryInForce, EntryNote } from "../../core/config-studies/config-entry.js";
import { planMove } from "../../core/config-studies/plan-changes.js";
import {
  entryOf,
  flagsSetBy,
  noteOf,
  type SyncInputs,
} from "../../core/config-studies/sync-inputs.js";
import { amendVariations, warnOfUnknownBranches } from "../../core/setup/amendments.js";
import type { StudiesForFlags } from "../studies/api/flags-link.js";
import type { StudyHandle } from "../studies/study/define-study.js";
import type { Hooks } from "../studies/study/plugin-hooks.js";
import type { FlagsForStudies } from "./flags-for-studies.js";

/**
 * @param sharedNeeds The grants that `createStudies` asks for in every study.
 * @param onActing Is called when the study is about to act on the current config.
 * @param onNewStatus Is called when the study's status has changed. The call that changed it waits for the result.
 */
export function hooksForConfigStudy(
  study: StudyHandle,
  flags: Pick<
    FlagsForStudies,
    "evaluator" | "loaded" | "firstPublished" | "waitForConfig" | "signers"
  >,
  store: Pick<StudiesForFlags["store"], "whenSettled">,
  inputs: SyncInputs,
  sharedNeeds: () => readonly string[] | undefined,
  onActing: () => void,
  onNewStatus: () => unknown,
): Hooks {
  const { name } = study;
  const isWhole = inputs.whole.has(name);
  let status: string | undefined;

  /** Whether a pending client is about to enter, or to find the study closed. Neither can be undone. */
  function isAboutToDecide(): boolean {
    if (study.record().status !== "pending") return false;
    const isClosed = hasCome(study.settings().expire.date, study.studyNow());
    return isClosed || (inputs.created.has(name) && study.consent() === "collect");
  }

  async function endIfRevoked(): Promise<void> {
    if (planMove(inputs, name, studiesToRevoke(inputs)) !== "leave") return;
    // Restored data may yet show that the client is enrolled, and then the ending has to send pings.
    if (study.record().status === "pending") await store.whenSettled();
    await study.dispatch({ type: "end", name: "revoked" });
  }

  /** The grants that a whole study's participant enrolled under. An earlier release kept them in the terms alone. */
  function keptNeeds(): readonly string[] | undefined {
    const { status, terms } = study.record();
    return isWhole && status !== "pending"
      ? (noteOf(inputs, name).needs ?? terms?.needs)
      : undefined;
  }

  /** Keeps the study's entry in its record, since the config is stored apart and may be lost or replaced. */
  async function updateNote(): Promise<void> {
    const entry = entryOf(inputs, name);
    const isFromHeldConfig = !entry || entry === inputs.listings.get(name)?.entry;
    const own = { flags: flagsSetBy(inputs, name) };
    // The note leaves out the shared grants: they are the add-on's own setup, which an update may change.
    const shared = sharedNeeds();
    const needs = (keptNeeds() ?? study.settings().needs).filter((need) => !shared?.includes(need));
    const config: Partial<EntryNote> = isFromHeldConfig
      ? {
          ...own,
          needs,
          last: entry && { entry, sequences: inputs.sequences, signers: flags.signers() },
        }
      : { ...noteOf(inputs, name), ...(!isWhole && own), needs };
    if (!isSameJson(config, study.record().notes.config))
      await study.dispatch({ type: "note", notes: { config } });
  }

  return {
    // Waits for the stored config but not for the traits: a no can't be stored until the study is open,
    // and must not wait for the author's code.
    onOpen: () => flags.loaded,
    amend({ variations, expire, title, description, needs }) {
      // A whole study that the config has just dropped keeps its last entry until it is retired.
      const entry: EntryInForce =
        entryOf(inputs, name) ?? ((isWhole && noteOf(inputs, name).last?.entry) || {});
      const branches = (isWhole && entry.weightedVariations) || variations;
      warnOfUnknownBranches(branches, entry, `config.studies.${name}`, inputs.onSkipped);
      return {
        variations: amendVariations(branches, entry),
        expire: entry.expire ?? expire,
        title: entry.title ?? title,
        description: entry.description ?? description,
        needs: union(needs, keptNeeds()),
        withholdsValues: isWhole && entry.withholdsValues,
        whyKeptOut: (others) => whyKeptOut(inputs, name, others),
      };
    },
    async onWake() {
      await flags.evaluator.ready;
      if (isAboutToDecide()) {
        await flags.waitForConfig(() => waitsForPoll(inputs, name));
        const why = whyKeptOut(inputs, name);
        if (why) study.log("info", `pending: ${why}`);
      }
      onActing();
      await endIfRevoked();
      const { status: now } = study.record();
      if (now === "running") await updateNote();
      // If a no woke the background, the ending is stored before the flags have loaded. Wait until they
      // have published their values, so that pages no longer see the branch.
      if (now === "ended") await flags.firstPublished;
    },
    // It defers nothing, as `whyKeptOut` does that. It is the last hook before an enrolment.
    async defersEnrolment() {
      // Consent may have come since `onWake`.
      await flags.waitForConfig();
      await updateNote();
      return false;
    },
    onCommit() {
      const before = status;
      status = study.record().status;
      return status !== before && onNewStatus();
    },
  };
}
