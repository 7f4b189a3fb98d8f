/** On a first run, `expose` waits for the studies that are about to enrol the client. */
import { FIRST_RUN_WAIT } from "../../core/base/signed-file.js";
import { SECOND } from "../../core/base/time.js";
import { atMost } from "../../core/base/turns.js";
import { recordOf } from "../../core/storage/state.js";
import type { Steering } from "./steering.js";

/** For the config, and then for the enrolment. */
const WAIT = FIRST_RUN_WAIT + SECOND;

/** Gives a promise while the enrolments of a first run are still to come. */
export type FirstRun = () => Promise<unknown> | undefined;

export interface FirstRunSteps {
  /** Resolves once every study has acted on the config that is held. */
  catchUp(): Promise<unknown>;
  /** Pages have to be told that the wait is over. */
  onDone(): unknown;
}

export function watchFirstRun(steering: Steering, { catchUp, onDone }: FirstRunSteps): FirstRun {
  const { flags, runtime, members, host } = steering;
  const { ledger, platform } = runtime;
  let enrolments: Promise<unknown> | undefined;

  const setUp = (): ReturnType<typeof members> => members().filter((study) => study.wasSetUp());

  async function enrol(): Promise<void> {
    await host()?.open();
    // Without consent, it is the yes that waits for the config.
    if (host()?.isGranted()) await flags.firstConfig();
    await catchUp();
    await Promise.all(setUp().map((study) => study.start()));
  }

  const signs = [
    flags.keeper.loaded.then(flags.polls.awaitsFirst),
    ledger.open().then(() => setUp().some(({ name }) => !recordOf(ledger.state(), name))),
  ];
  void Promise.all(signs).then(
    (found) => {
      if (!found.includes(true)) return;
      const trying = atMost(platform, WAIT, enrol()).catch(() => undefined);
      enrolments = trying.then(() => {
        enrolments = undefined;
        onDone();
      });
    },
    () => undefined,
  );
  return () => enrolments;
}
