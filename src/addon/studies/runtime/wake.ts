/**
 * Runs the studies' work at each of its triggers: a `setup()` call, a wake, and a timer soon after start-up.
 */
import { coalesced, waitAtMost } from "../../../core/base/async.js";
import { SECOND, START_UP } from "../../../core/base/time.js";
import { isStatusError } from "../../../core/pings/reply.js";
import type { Platform, WakeCause } from "../../../core/platform/platform.js";
import { recordOf } from "../../../core/state/state.js";
import type { Watchers } from "../../base/events.js";
import type { ConsentChecker } from "../consent/consent-checker.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { LocalRepair } from "../effects/local-repair.js";
import type { Scheduler } from "../effects/scheduler.js";
import type { StudyStore } from "../store/study-store.js";
import { closeIfTooLate } from "../study/enrolment.js";
import type { Registry, StudySnapshot } from "../study/registry.js";
import type { CreatedStudy } from "../study/study-instance.js";
import type { Uploader } from "../upload/uploader.js";

/** An `allowEnroll` that never answers must not hold up the other studies. */
const REEVALUATION_WAIT = 10 * SECOND;

export interface Waker {
  /** Starts a study, and runs what is left of its ending. */
  setUp(study: CreatedStudy): Promise<void>;
  /** Reevaluates the studies, and does whatever is due. Never rejects. */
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
   * Whether the client has entered no study, and nothing is left to save. The flags' hourly wake can
   * then skip most of the work. It is true only if all studies are over flags: a page can set up any
   * other kind, and may have enrolled the client without this context knowing.
   */
  const isIdle = (): boolean =>
    store.isSaved() &&
    snapshots().every(
      ({ settings: { name } }) =>
        registry.created.get(name)?.setup.flags &&
        recordOf(store.state(), name)?.status === "pending",
    );

  async function tick(): Promise<void> {
    if (!isIdle()) await store.dispatch({ type: "tick" });
  }

  async function followGrantsUnlessIdle(): Promise<void> {
    await store.open();
    if (!isIdle()) await consentChecker.followGrants();
  }

  // Both cover every study, so studies that are set up together share one run of each.
  const tickForAll = coalesced(tick);
  const doForAll = coalesced(doWhatIsDue);

  async function setUp(study: CreatedStudy): Promise<void> {
    await study.start().catch((error: unknown) => {
      scheduler.retry();
      throw error;
    });
    options.watchers.notify();
    if (store.isClosed()) return;
    if (isIdle()) repair.now();
    else await attempt(tickForAll());
    await attempt(study.applyStatus());
    void doForAll();
  }

  /** Sets up a stored study if the add-on no longer calls `setup()`, so that the study still ends. */
  async function setUpIfForgotten(study: CreatedStudy): Promise<void> {
    if (recordOf(store.state(), study.name) && !(await study.expectSetup()))
      await (registry.group?.setUpAll() ?? setUp(study));
  }

  function uploadNowOnline(): void {
    for (const { settings, record } of snapshots()) {
      // A server that answered with an error is no better for our being online again.
      if (!isStatusError(record.outbox.lastError))
        void attempt(options.uploader.upload(settings.name, true));
    }
  }

  async function handleWake(cause?: WakeCause): Promise<void> {
    if (cause?.type === "revoked") options.grants.noteRevoked(cause.grants);
    const isRoutine = cause?.type === "alarm";
    await (isRoutine ? followGrantsUnlessIdle() : consentChecker.followGrants());
    const created = [...registry.created.values()];
    if (cause?.type === "alarm" || cause?.type === "timer")
      for (const study of created) void attempt(setUpIfForgotten(study));
    const reevaluating = created
      .filter((study) => study.wasSetUp())
      .map((study) => attempt(study.start().then(study.reevaluate)));
    await waitAtMost(platform, REEVALUATION_WAIT, Promise.all(reevaluating));
    for (const study of created) if (study.isOpen()) await attempt(closeIfTooLate(study));
    await attempt(tick());
    if (!isRoutine || !isIdle()) repair.now();
    if (registry.group) await attempt(registry.group.resumeRetirement());
    if (cause?.type === "online") uploadNowOnline();
    await doWhatIsDue();
  }

  if (platform.isMainBackground) {
    platform.timer(() => {
      registry.markComplete();
      repair.now();
      void attempt(followGrantsUnlessIdle().then(doWhatIsDue));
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
