import { refuse } from "../../core/base/shape.js";
import { once } from "../../core/base/turns.js";
import { checkSetup } from "../../core/setup/check-setup.js";
import type { StudySetup, Variation } from "../../core/setup/setup.js";
import type { AddonEvent } from "../../core/storage/studies.js";
import type { StudyInfo } from "../../core/study/info.js";
import { warnOfUndeclared } from "../base/undeclared.js";
import { consentEvent, pauseEvent, storeAnswer } from "./answer.js";
import { amendedForTests, currentBackground } from "./background.js";
import { linked } from "./link.js";
import { createTarget, type Own } from "./methods.js";
import { permissionsEvent } from "./permissions.js";
import type { Study } from "./types.js";

/**
 * Checks the setup and registers the study's browser listeners. Call it at the top level of the
 * background script, add your listeners, then call `setup()`.
 */
export function createStudy<const V extends Variation, E extends string = never>(
  setup: StudySetup<V, E>,
): Study<V, E> {
  checkSetup(setup);
  const { runtime, studies, group, inbox } = currentBackground();
  if (group) refuse("createStudy", "can't be used beside createStudies: list the study there");
  const name = setup.activeExperimentName ?? runtime.platform.addonId;
  warnOfUndeclared(runtime.platform, setup);
  const study = runtime.add(name, amendedForTests(linked(setup, runtime)));

  async function answer(event: AddonEvent): Promise<StudyInfo> {
    const follow = await storeAnswer(runtime, event, study.requireSetup);
    // A pause is for the add-on's other studies too, and a wake reviews them all.
    const carryOn = event.type === "pause" ? runtime.wake : runtime.doWhatIsDue;
    return follow(study).finally(() => void carryOn());
  }

  const own: Own = {
    setup: once(async () => {
      await runtime.setUp(study);
      return study.info();
    }),

    setConsent: async (consent) => answer(consentEvent(consent, name)),
    setPaused: async (paused) => answer(pauseEvent(paused)),

    async getDataPermissions() {
      // Not `started`: an `allowEnroll` function may ask.
      study.requireSetup();
      await Promise.all([study.open(), runtime.grants.read()]);
      return study.permissions();
    },

    onDataPermissionsChange: permissionsEvent(runtime, () =>
      study.isOpen() ? study.permissions() : undefined,
    ),
  };
  const target = createTarget(runtime, study, own, inbox.empty);
  studies.set(name, target);
  return target.methods as Study<V, E>;
}
