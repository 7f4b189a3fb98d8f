/** Asks the add-on for the id that a panel or an account has for this person. */
import { waitAtMost } from "../../../core/base/async.js";
import { messageOf } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { checkParticipantId } from "../../../core/pings/ping-data.js";
import type { StudyHandle } from "./define-study.js";

const ID_WAIT = 5 * SECOND;

/** Ids that arrived after `ID_WAIT`. Each is kept for its study's next attempt to enrol. */
const lateIds = new WeakMap<StudyHandle, string>();

/** Gives "" if the add-on has no id yet, or its function fails or is too slow. Never rejects. */
export async function participantIdOf(study: StudyHandle): Promise<string> {
  const { setup, platform, log } = study;
  const late = lateIds.get(study);
  lateIds.delete(study);
  if (late) return late;
  const fail = (why: unknown): string => {
    log("warn", `pending: participantId failed: ${messageOf(why)}`);
    return "";
  };
  const asking = (async () => checkParticipantId(await setup.participantId!()))().catch(fail);
  const id = await waitAtMost(platform, ID_WAIT, asking);
  if (id === "") log("info", "pending: there is no participantId");
  if (id !== undefined) return id;
  void asking.then((slow) => {
    if (!slow) return;
    lateIds.set(study, slow);
    void study.wake();
  });
  return fail("it takes too long");
}
