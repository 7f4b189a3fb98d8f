/** What sets the runtime going: a study's setup, a wake, and the end of the background's start. */
import { coalesced, waitAtMost } from "../../../core/base/async.js";
import { SECOND, START_UP } from "../../../core/base/time.js";
import type { Platform, WakeCause } from "../../../core/platform/platform.js";
import { recordOf } from "../../../core/state/state.js";
import type { Watchers } from "../../base/events.js";
import type { ConsentChecker } from "../consent/consent-checker.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { LocalRepair } from "../effects/local-repair.js";
import type { Scheduler } from "../effects/scheduler.js";
import type { StudyStore } from "../store/study-store.js";
import type { CreatedStudy } from "../study/created-study.js";
import { closeIfTooLate } from "../study/enrolment.js";
import type { Registry, StudySnapshot } from "../study/registry.js";
import type { Uploader } from "../upload/uploader.js";

/** An `allowEnroll` that never answers must not hold up the other studies. */
const REEVALUATION_WAIT = 10 * SECOND;

export interface Waker {
  /** Starts a study, and runs what is left of its ending. */
  setUp(study: CreatedStudy): Promise<void>;
  /** Never rejects. */
  wake(cause?: WakeCause): Promise<void>;
}

export interface WakerOptions {
  platform: Platform;
  store: Pick<StudyStore, "state" | "open" | "dispatch" | "isSaved" | "isClosed">;
  registry: Pick<Registry, "created" | "group" | "markComplete">;
  consentChecker: Pick<ConsentChecker, "followGrants">;
  grants: Pick<GrantReader, "noteRevoked">;
  uploader: Pick<Uploader, "upload">;
  scheduler: Pick<Scheduler, "attempt" | "retry" | "during">;
  repair: Pick<LocalRepair, "now">;
  watchers: Pick<Watchers, "notify">;
  snapshots(): StudySnapshot[];
  doWhatIsDue(): Promise<void>;
}

export function createWaker(options: WakerOptions): Waker {
  const { platform, store, registry, consentChecker, scheduler, repair } = options;
  const { snapshots, doWhatIsDue } = options;
  const { attempt } = scheduler;

  /**
   * Whether the client has entered no study, and nothing is left to save. The flags' hourly wake then
   * does little. Only studies over flags count: a page can run any other, and may have enrolled the client.
   */
  const isAtRest = (): boolean =>
    store.isSaved() &&
    snapshots().every(
      ({ settings: { name } }) =>
        registry.created.get(name)?.setup.flags &&
        recordOf(store.state(), name)?.status === "pending",
    );

  async function tick(): Promise<void> {
    if (!isAtRest()) await store.dispatch({ type: "tick" });
  }

  async function followGrantsUnlessAtRest(): Promise<void> {
    await store.open();
    if (!isAtRest()) await consentChecker.followGrants();
  }

  // Each looks at every study, and studies are set up side by side.
  const tickForAll = coalesced(tick);
  const doForAll = coalesced(doWhatIsDue);

  async function setUp(study: CreatedStudy): Promise<void> {
    await study.start().catch((error: unknown) => {
      scheduler.retry();
      throw error;
    });
    options.watchers.notify();
    if (store.isClosed()) return;
    if (isAtRest()) repair.now();
    else await attempt(tickForAll());
    await attempt(study.applyStatus());
    void doForAll();
  }

  /** A stored study was set up once, and has to end some day even if it never is again. */
  async function setUpIfForgotten(study: CreatedStudy): Promise<void> {
    if (recordOf(store.state(), study.name) && !(await study.expectSetup()))
      await (registry.group?.setUpAll() ?? setUp(study));
  }

  function uploadNowOnline(): void {
    for (const { settings, record } of snapshots()) {
      // A server that answered with an error is no better for our being online again.
      if (!record.outbox.lastError?.startsWith("HTTP"))
        void attempt(options.uploader.upload(settings.name, true));
    }
  }

  async function handleWake(cause?: WakeCause): Promise<void> {
    if (cause?.type === "revoked") options.grants.noteRevoked(cause.grants);
    const isRoutine = cause?.type === "alarm";
    await (isRoutine ? followGrantsUnlessAtRest() : consentChecker.followGrants());
    const created = [...registry.created.values()];
    if (cause?.type === "alarm" || cause?.type === "timer")
      for (const study of created) void attempt(setUpIfForgotten(study));
    const reevaluating = created
      .filter((study) => study.wasSetUp())
      .map((study) => attempt(study.start().then(study.reevaluate)));
    await waitAtMost(platform, REEVALUATION_WAIT, Promise.all(reevaluating));
    for (const study of created) if (study.isOpen()) await attempt(closeIfTooLate(study));
    await attempt(tick());
    if (!isRoutine || !isAtRest()) repair.now();
    if (registry.group) await attempt(registry.group.resumeRetirement());
    if (cause?.type === "online") uploadNowOnline();
    await doWhatIsDue();
  }

  if (platform.isMainBackground) {
    platform.timer(() => {
      registry.markComplete();
      repair.now();
      void attempt(followGrantsUnlessAtRest().then(doWhatIsDue));
    }, START_UP);
  }

  return {
    setUp,

    async wake(cause) {
      if (!store.isClosed())
        await scheduler.during(cause?.type === "alarm", () => attempt(handleWake(cause)));
    },
  };
}
