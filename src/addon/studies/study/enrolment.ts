import { waitAtMost } from "../../../core/base/async.js";
import { messageOf } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { checkTraits } from "../../../core/pings/ping-data.js";
import type { Ping } from "../../../core/pings/pings.js";
import { chooseBranch } from "../../../core/study/assignment.js";
import { enrolmentDeadlineOf } from "../../../core/study/expiry.js";
import type { Definition, StudyHandle } from "./define-study.js";
import { participantIdOf } from "./participant-id.js";

const TRAITS_WAIT = 5 * SECOND;

/** Whether the client is still to enter, and both consent and the config allow it. */
export function mayEnrol(study: StudyHandle & Definition): boolean {
  return (
    study.record().status === "pending" &&
    study.consent() === "collect" &&
    !study.settings().whyKeptOut?.()
  );
}

/**
 * Enrols a pending client if consent, the config and the plug-ins allow it. Otherwise calls `closeIfTooLate`.
 */
export async function enrolIfAllowed(study: StudyHandle & Definition): Promise<void> {
  // The store may still be loading, and then show a no or an earlier enrolment.
  if (mayEnrol(study)) await study.checkConsent();
  await (mayEnrol(study) && !(await isDeferred(study)) ? enrol(study) : closeIfTooLate(study));
}

/** Ends a pending study as `expired` once it is too late to enrol. */
export async function closeIfTooLate(study: StudyHandle & Definition): Promise<void> {
  if (
    study.record().status === "pending" &&
    study.studyNow() >= enrolmentDeadlineOf(study.settings())
  )
    await study.dispatch({ type: "end", name: "expired" });
}

async function isDeferred({ hooks }: StudyHandle & Definition): Promise<boolean> {
  for (const each of hooks) if (await each.defersEnrolment?.()) return true;
  return false;
}

async function enrol(study: StudyHandle & Definition): Promise<void> {
  // Stores the client id before the branch is derived from it. Another context may have stored one first.
  await study.dispatch({ type: "tick" });
  if (!mayEnrol(study)) return;
  const participantId = study.setup.participantId && (await participantIdOf(study));
  if (participantId === "" || !mayEnrol(study)) return;
  const settings = study.settings();
  const verdict =
    settings.firstRunTimestamp === undefined ? await checkEligibility(study) : { eligible: true };
  // A no may have come while `allowEnroll` ran. After a no, the author's `traits` must not be called.
  if (!mayEnrol(study)) return;
  const id = participantId ?? study.record().clientId;
  const branch =
    settings.forcedBranch ??
    settings.givenBranch ??
    chooseBranch(settings.variations, await study.platform.sha256(study.name + id));
  const traits = verdict.eligible ? await traitsOf(study) : undefined;
  await study.dispatch({ type: "enrol", branch, ...verdict, traits, participantId });
}

/** A participant without traits is better than none, so a failure here is only logged. */
async function traitsOf({
  setup,
  platform,
  log,
}: StudyHandle & Definition): Promise<Ping["traits"]> {
  const { traits } = setup;
  if (!traits) return undefined;
  try {
    const asking = (async () =>
      checkTraits(typeof traits === "function" ? await traits() : traits))();
    const answer = await waitAtMost(platform, TRAITS_WAIT, asking);
    if (!answer) log("warn", "enrolling without traits: they took too long");
    return answer;
  } catch (error) {
    return void log("warn", `enrolling without traits: ${messageOf(error)}`);
  }
}

async function checkEligibility({
  hooks,
  setup,
}: StudyHandle & Definition): Promise<{ eligible: boolean; reason?: string }> {
  for (const each of hooks) {
    const reason = await each.screen?.();
    if (reason) return { eligible: false, reason };
  }
  const allow = setup.allowEnroll ?? true;
  return { eligible: typeof allow === "function" ? await allow() : allow };
}
