import { refuse } from "../../core/base/shape.js";
import { once } from "../../core/base/turns.js";
import { checkSetup } from "../../core/setup/check-setup.js";
import type { StudySetup, Variation } from "../../core/setup/setup.js";
import { storeAnswer } from "./answer.js";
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
  const study = runtime.add(name, amendedForTests(linked(setup, runtime)));

  const own: Own = {
    setup: once(async () => {
      await runtime.setUp(study);
      return study.info();
    }),

    async setConsent(consent) {
      const follow = await storeAnswer(runtime, {
        consent,
        study: name,
        requireSetup: study.requireSetup,
      });
      return follow(study).finally(() => void runtime.doWhatIsDue());
    },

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
