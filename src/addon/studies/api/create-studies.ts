import { createSignal, once } from "../../../core/base/async.js";
import { StudyError } from "../../../core/base/errors.js";
import { union } from "../../../core/base/lists.js";
import { oneOf, refuse } from "../../../core/base/validate.js";
import { checkEvent } from "../../../core/pings/ping-data.js";
import { checkStudiesSetup } from "../../../core/setup/check-setup.js";
import { linkOf } from "../../../core/setup/flags-link-key.js";
import type { OwnSetup, StudiesSetup } from "../../../core/setup/study-setup.js";
import { isNoOrPause, type AddonEvent } from "../../../core/state/apply-events.js";
import { sharedAnswer } from "../../../core/state/state.js";
import { infoOf, type StudyInfo } from "../../../core/study/info.js";
import { warnOfUndeclared } from "../consent/undeclared-categories.js";
import { createRetirer } from "../effects/retirement.js";
import type { CreatedStudy } from "../study/study-instance.js";
import { CONSENT_METHODS, type CallTarget } from "./answer-calls.js";
import { amendedForTests, currentBackground } from "./background.js";
import type { FlagsLink } from "./flags-link.js";
import { commonNeedsOf, groupPermissions } from "./group-consent.js";
import { permissionsEvent } from "./permissions-event.js";
import type { SendResult, Studies, StudiesPermissions } from "./public-types.js";
import { consentEvent, pauseEvent, storeConsentChange } from "./store-consent.js";
import { completeSurvey, flushResultOf, type Own } from "./study-methods.js";

/**
 * All of an add-on's studies, under one consent. Call it at the top level of the background script,
 * add your listeners, then call `setup()`.
 */
export function createStudies<const S extends Readonly<Record<string, OwnSetup>>>(
  setup: StudiesSetup<S>,
): Studies<S> {
  checkStudiesSetup(setup);
  const { studies: list, ...shared } = setup;
  const names = Object.keys(list);
  const background = currentBackground();
  const { runtime, studies, inbox, forFlags, flush } = background;
  const { platform, local, store, registry, grants, repair, watchers, waker, doWhatIsDue } =
    runtime;
  const { attempt } = runtime.scheduler;
  for (const other of studies.keys()) {
    if (!names.includes(other)) refuse("setup.studies", `must list every study: add "${other}"`);
  }
  for (const part of [shared, ...Object.values(list)]) warnOfUndeclared(platform, part);
  let wasSetUp = false;
  let isOpen = false;
  const [setupCall, signalSetupCall] = createSignal();

  const open = once(async () => {
    await Promise.all([store.open(), grants.read()]);
    isOpen = true;
    watchers.notify();
  });

  function requireSetup(): void {
    if (!wasSetUp) throw new StudyError("not-set-up", "call setup() first");
  }

  async function opened(): Promise<void> {
    requireSetup();
    repair.afterCall();
    await open();
  }

  /**
   * Runs `work` for every study, and gives the results by name. One study's failure doesn't stop the others.
   */
  async function forEach<T>(
    work: (study: CreatedStudy) => Promise<T>,
    awaitsConfig = false,
  ): Promise<Record<string, T>> {
    const forAll = async (some: CreatedStudy[]): Promise<(readonly [string, T])[]> => {
      const results = some.map(async (study) => [study.name, await work(study)] as const);
      await Promise.allSettled(results);
      return Promise.all(results);
    };
    // The bundled studies don't wait for the config's list, so that calls on them keep their order.
    const both = [
      forAll(bundled),
      ...(fromConfig ? [fromConfig.list(awaitsConfig).then(forAll)] : []),
    ];
    await Promise.allSettled(both);
    return Object.fromEntries((await Promise.all(both)).flat());
  }

  const { retire, isRetiring, resumeRetirement } = createRetirer(
    store,
    registry,
    grants,
    local,
    attempt,
    () => fromConfig?.list(),
    (name) => fromConfig?.defersRetirement?.(name),
    doWhatIsDue,
  );

  /**
   * Saves the state at `setup()`. Setting up a study does that too, but there may be no study, or it
   * may be waiting for the author's traits. With flags, even an empty state is saved: otherwise each of
   * their wakes would search storage for an older format to migrate.
   */
  async function saveState(): Promise<void> {
    await open();
    if (!store.isSaved(!!fromConfig) && !store.isClosed()) await store.dispatch({ type: "tick" });
  }

  const setUpAll = once(async () => {
    wasSetUp = true;
    signalSetupCall();
    const saving = attempt(saveState());
    const retiring = retire();
    void attempt(retiring);
    const infos = await forEach((study) => waker.setUp(study).then(study.info), true);
    await Promise.all([retiring, saving]);
    return infos;
  });

  async function answerAll(event: AddonEvent): Promise<Record<string, StudyInfo>> {
    const applyTo = await storeConsentChange(store, attempt, event, requireSetup);
    await open();
    return forEach(applyTo, !isNoOrPause(event)).finally(() => void doWhatIsDue());
  }

  const commonNeeds = (): readonly string[] => commonNeedsOf(bundled, shared);
  const permissions = (): StudiesPermissions =>
    groupPermissions(store.state(), shared, grants.of(commonNeeds()) ?? {}, platform.isPrivate);

  function ownMembers(study: CreatedStudy): Own {
    const { name } = study;
    const own = (): StudiesPermissions => ({
      ...study.permissions(),
      answer: sharedAnswer(store.state()),
    });
    return {
      setup: async () => (await setUpAll())[name]!,
      setConsent: async (consent) => (await answerAll(consentEvent(consent)))[name]!,
      setPaused: async (paused) => (await answerAll(pauseEvent(paused)))[name]!,
      async getDataPermissions() {
        await opened();
        await Promise.all([study.open(), grants.read()]);
        return own();
      },
      onDataPermissionsChange: permissionsEvent(platform, watchers, () =>
        study.isOpen() ? own() : undefined,
      ),
    };
  }

  function add(name: string, own: OwnSetup): CreatedStudy {
    const lists = {
      dataCollection: union(own.dataCollection, shared.dataCollection),
      plugins: union(own.plugins, shared.plugins),
    };
    const merged = { ...own, ...shared, ...lists, activeExperimentName: name };
    const study = background.addStudy(name, merged, true);
    background.addMethods(study, ownMembers(study));
    return study;
  }

  registry.addSetup(amendedForTests({ ...shared, weightedVariations: [] }));
  const bundled = names.map((name) => add(name, list[name]!));
  registry.group = { setUpAll, isRetiring, resumeRetirement };
  const fromConfig = linkOf<FlagsLink>(shared.flags)?.addGroup(forFlags, {
    shared,
    bundled,
    add,
    remove(name) {
      registry.remove(name);
      studies.delete(name);
    },
    retire,
    open,
    commonNeeds,
    wasSetUp: () => wasSetUp,
    isGranted: () => isOpen && permissions().granted,
  });

  const record = (...args: Parameters<CallTarget["record"]>): Promise<Record<string, SendResult>> =>
    forEach((study) => studies.get(study.name)!.record(...args));

  const methods: Studies = {
    study(name) {
      oneOf([...studies.keys()])(name, "the study's name", "bad-argument");
      return studies.get(name)!.methods;
    },
    setup: setUpAll,
    track: async (event, properties) => record(checkEvent(event, properties), {}),
    setConsent: async (consent) => answerAll(consentEvent(consent)),
    setPaused: async (paused) => answerAll(pauseEvent(paused)),
    completeSurvey: (name) => completeSurvey(repair, bundled, name),
    async getDataPermissions() {
      await opened();
      await grants.read();
      return permissions();
    },
    onDataPermissionsChange: permissionsEvent(platform, watchers, () =>
      isOpen ? permissions() : undefined,
    ),
    async flush() {
      await opened();
      await Promise.allSettled([setUpAll(), inbox.empty()]);
      await Promise.all(store.state().studies.map(({ name }) => flush(name)));
      return flushResultOf(store.state().studies);
    },
  };
  background.group = {
    methods,
    record,
    names,
    commonNeeds,
    // `setConsent` and `setPaused` don't wait for the config's studies, unless they name one that isn't
    // created yet. Every other call waits, whichever study it is for, so that those calls keep their order.
    prepareFor: ({ method, study }) =>
      (!CONSENT_METHODS.includes(method) || (study && !studies.has(study))) && fromConfig?.list(),
    wasSetUp: () => wasSetUp,
    expectSetup: () => setupCall,
    answerSoFar(method) {
      if (method === "flush") return flushResultOf(store.state().studies);
      if (!CONSENT_METHODS.includes(method) || !isOpen) return undefined;
      const infos = bundled.map((study) => [
        study.name,
        infoOf(study.record(), study.settings(), false),
      ]);
      return Object.fromEntries(infos);
    },
  };
  return methods as unknown as Studies<S>;
}
