import { once } from "../../../core/base/async.js";
import { refuse } from "../../../core/base/validate.js";
import { checkSetup } from "../../../core/setup/check-setup.js";
import type { StudySetup, Variation } from "../../../core/setup/study-setup.js";
import type { AddonEvent } from "../../../core/state/apply-events.js";
import type { StudyInfo } from "../../../core/study/info.js";
import { warnOfUndeclared } from "../consent/undeclared-categories.js";
import { currentBackground } from "./background.js";
import { permissionsEvent } from "./permissions-event.js";
import type { Study } from "./public-types.js";
import { consentEvent, pauseEvent, storeConsentChange } from "./store-consent.js";
import type { Own } from "./study-methods.js";

/**
 * Checks the setup and registers the study's browser listeners. Call it at the top level of the
 * background script, add your listeners, then call `setup()`.
 */
export function createStudy<const V extends Variation, E extends string = never>(
  setup: StudySetup<V, E>,
): Study<V, E> {
  checkSetup(setup);
  const { runtime, group, addStudy, addMethods } = currentBackground();
  const { platform, store, grants, watchers, scheduler, waker, doWhatIsDue } = runtime;
  if (group) refuse("createStudy", "can't be used beside createStudies: list the study there");
  const name = setup.activeExperimentName ?? platform.addonId;
  warnOfUndeclared(platform, setup);
  const study = addStudy(name, setup);

  async function answer(event: AddonEvent): Promise<StudyInfo> {
    const applyTo = await storeConsentChange(store, scheduler.attempt, event, study.requireSetup);
    // A pause also applies to the add-on's other studies, and a wake reevaluates them all.
    const carryOn = event.type === "pause" ? waker.wake : doWhatIsDue;
    return applyTo(study).finally(() => void carryOn());
  }

  const own: Own = {
    setup: once(async () => {
      await waker.setUp(study);
      return study.info();
    }),

    setConsent: async (consent) => answer(consentEvent(consent, name)),
    setPaused: async (paused) => answer(pauseEvent(paused)),

    async getDataPermissions() {
      // This must not wait for `study.start()`: `allowEnroll` may call it, and the start waits for that.
      study.requireSetup();
      await Promise.all([study.open(), grants.read()]);
      return study.permissions();
    },

    onDataPermissionsChange: permissionsEvent(platform, watchers, () =>
      study.isOpen() ? study.permissions() : undefined,
    ),
  };
  return addMethods(study, own) as Study<V, E>;
}
