/** Asks the add-on for the id that a panel or an account has for this person. */
import { waitAtMost } from "../../../core/base/async.js";
import { messageOf } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { checkParticipantId } from "../../../core/pings/ping-data.js";
import type { StudyHandle } from "./define-study.js";

const ID_WAIT = 5 * SECOND;

/** An id that came too late for one review, for the next. */
const lateIds = new WeakMap<StudyHandle, string>();

/** Empty while there is none. Never rejects. */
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
