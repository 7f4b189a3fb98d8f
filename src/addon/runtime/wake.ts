/** What sets the runtime going: a study's setup, a wake, and the end of the background's start. */
import { SECOND, START_UP } from "../../core/base/time.js";
import { atMost, together } from "../../core/base/turns.js";
import type { WakeCause } from "../../core/host/platform.js";
import { recordOf } from "../../core/storage/state.js";
import type { Duties } from "./duties/duties.js";
import type { Parts } from "./duties/parts.js";
import type { CreatedStudy } from "./study/created.js";
import { closeIfTooLate } from "./study/enrolment.js";

/** An `allowEnroll` that never answers must not hold up the other studies. */
const REVIEW_WAIT = 10 * SECOND;

export interface Waker {
  /** Starts a study, and runs what is left of its ending. */
  setUp(study: CreatedStudy): Promise<void>;
  /** Says that the studies are set up together, by this function. */
  setUpTogether(setUpAll: () => Promise<unknown>): void;
  /** Never rejects. */
  wake(cause?: WakeCause): Promise<void>;
}

export function createWaker(parts: Parts, duties: Duties): Waker {
  const { platform, ledger, roster, gate, standings } = parts;
  const { attempt, doWhatIsDue, scheduler } = duties;
  let setUpAll: (() => Promise<unknown>) | undefined;

  /**
   * Nobody has entered a study, and both stores say so. The flags' hourly wake then costs little. Only
   * studies over flags count, as a page can run any other, and may have enrolled the client.
   */
  const isAtRest = (): boolean =>
    !ledger.needsMending() &&
    !ledger.isBackupBehind() &&
    standings().every(
      ({ rules }) => rules.bars && recordOf(ledger.state(), rules.name)?.status === "pending",
    );

  async function tick(): Promise<void> {
    if (!isAtRest()) await ledger.dispatch({ type: "tick" });
  }

  async function followGrantsUnlessAtRest(): Promise<void> {
    await ledger.open();
    if (!isAtRest()) await gate.followGrants();
  }

  // Each looks at every study, and studies are set up side by side.
  const tickForAll = together(tick);
  const doForAll = together(doWhatIsDue);

  async function setUp(study: CreatedStudy): Promise<void> {
    await study.start().catch((error: unknown) => {
      scheduler.retry();
      throw error;
    });
    parts.watchers.notify();
    if (ledger.isClosed()) return;
    if (isAtRest()) duties.repair.now();
    else await attempt(tickForAll());
    await attempt(study.catchUp());
    void doForAll();
  }

  /** A stored study was set up once, and has to end some day even if it never is again. */
  async function setUpIfForgotten(study: CreatedStudy): Promise<void> {
    if (recordOf(ledger.state(), study.name) && !(await study.expectSetup()))
      await (setUpAll?.() ?? setUp(study));
  }

  function uploadNowOnline(): void {
    for (const { rules, record } of standings()) {
      // A server that answered with an error is no better for our being online again.
      if (!record.outbox.lastError?.startsWith("HTTP"))
        void attempt(parts.uploader.upload(rules.name, true));
    }
  }

  async function review(cause?: WakeCause): Promise<void> {
    if (cause?.type === "revoked") parts.grants.noteRevoked(cause.grants);
    const isRoutine = cause?.type === "alarm";
    await (isRoutine ? followGrantsUnlessAtRest() : gate.followGrants());
    const created = [...roster.created.values()];
    if (cause?.type === "alarm" || cause?.type === "timer")
      for (const study of created) void attempt(setUpIfForgotten(study));
    const reviews = created
      .filter((study) => study.wasSetUp())
      .map((study) => attempt(study.start().then(study.review)));
    await atMost(platform, REVIEW_WAIT, Promise.all(reviews));
    for (const study of created) if (study.isOpen()) await attempt(closeIfTooLate(study));
    await attempt(tick());
    if (!isRoutine || !isAtRest()) duties.repair.now();
    await attempt(duties.finishRetirement());
    if (cause?.type === "online") uploadNowOnline();
    await doWhatIsDue();
  }

  if (platform.isMainBackground) {
    platform.timer(() => {
      roster.complete();
      duties.repair.now();
      void attempt(followGrantsUnlessAtRest().then(doWhatIsDue));
    }, START_UP);
  }

  return {
    setUp,
    setUpTogether: (given) => void (setUpAll = given),
    async wake(cause) {
      if (!ledger.isClosed())
        await scheduler.during(cause?.type === "alarm", () => attempt(review(cause)));
    },
  };
}
