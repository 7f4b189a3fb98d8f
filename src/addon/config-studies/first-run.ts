/** On a first run, `expose` waits for the studies that are about to enrol the client. */
import { waitAtMost } from "../../core/base/async.js";
import { FIRST_RUN_WAIT } from "../../core/base/signed-file.js";
import { SECOND } from "../../core/base/time.js";
import type { Platform } from "../../core/platform/platform.js";
import { recordOf } from "../../core/state/state.js";
import type { StudiesForFlags, StudyGroup } from "../studies/api/flags-link.js";
import type { CreatedStudy } from "../studies/study/study-instance.js";
import type { FlagsForStudies } from "./flags-for-studies.js";

/** The wait for the config, and a second more for the enrolment. */
const WAIT = FIRST_RUN_WAIT + SECOND;

/** Gives a promise while the enrolments of a first run are still to come. */
export type FirstRun = () => Promise<unknown> | undefined;

/**
 * @param reconcileFully Resolves once every study has acted on the config that is held.
 * @param onDone Is called when the wait is over, so that pages can be told.
 */
export function watchFirstRun(
  platform: Platform,
  store: Pick<StudiesForFlags["store"], "open" | "state">,
  flags: Pick<FlagsForStudies, "loaded" | "poller" | "waitForConfig">,
  currentGroup: () => StudyGroup | undefined,
  studiesOverFlags: () => CreatedStudy[],
  reconcileFully: () => Promise<unknown>,
  onDone: () => unknown,
): FirstRun {
  let enrolments: Promise<unknown> | undefined;

  const setUp = (): CreatedStudy[] => studiesOverFlags().filter((study) => study.wasSetUp());

  async function enrol(): Promise<void> {
    await currentGroup()?.open();
    // Without consent nobody can enrol yet, and `setConsent(true)` will wait for the config instead.
    if (currentGroup()?.isGranted()) await flags.waitForConfig();
    await reconcileFully();
    await Promise.all(setUp().map((study) => study.start()));
  }

  const checks = Promise.all([
    flags.loaded.then(flags.poller.awaitsFirst),
    store.open().then(() => setUp().some(({ name }) => !recordOf(store.state(), name))),
  ]);
  void checks.then(
    ([awaitsFirstPoll, hasNewStudy]) => {
      if (!awaitsFirstPoll && !hasNewStudy) return;
      const trying = waitAtMost(platform, WAIT, enrol()).catch(() => undefined);
      enrolments = trying.then(() => {
        enrolments = undefined;
        onDone();
      });
    },
    () => undefined,
  );
  return () => enrolments;
}
