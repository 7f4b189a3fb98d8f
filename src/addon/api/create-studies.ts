import { StudyError } from "../../core/base/errors.js";
import { union } from "../../core/base/lists.js";
import { oneOf, refuse } from "../../core/base/shape.js";
import { once } from "../../core/base/turns.js";
import { checkEvent } from "../../core/pings/ping-data.js";
import { checkStudiesSetup } from "../../core/setup/check-setup.js";
import { linkOf } from "../../core/setup/link.js";
import type { OwnSetup, StudiesSetup } from "../../core/setup/setup.js";
import { isPaused, sharedAnswer } from "../../core/storage/state.js";
import { isStop, type AddonEvent } from "../../core/storage/studies.js";
import { permissionsOf } from "../../core/study/consent.js";
import { infoOf, type StudyInfo } from "../../core/study/info.js";
import { warnOfUndeclared } from "../base/undeclared.js";
import { retireAbsent } from "../runtime/duties/retirement.js";
import type { CreatedStudy } from "../runtime/study/created.js";
import { consentEvent, pauseEvent, storeAnswer } from "./answer.js";
import { amendedForTests, currentBackground } from "./background.js";
import { CHOICES, type CallTarget } from "./calls.js";
import { linked, type FlagsLink } from "./link.js";
import {
  completeSurvey,
  createTarget,
  flush,
  flushResultOf,
  noteCall,
  type Own,
} from "./methods.js";
import { permissionsEvent } from "./permissions.js";
import type { SendResult, Studies, StudiesPermissions } from "./types.js";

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
  const { runtime, studies, inbox } = background;
  const { ledger, grants } = runtime;
  for (const other of studies.keys()) {
    if (!names.includes(other)) refuse("setup.studies", `must list every study: add "${other}"`);
  }
  for (const part of [shared, ...Object.values(list)]) warnOfUndeclared(runtime.platform, part);
  let wasSetUp = false;
  let isOpen = false;
  let onSetupCall: () => void;
  const setupCall = new Promise<void>((resolve) => (onSetupCall = resolve));

  const open = once(async () => {
    await Promise.all([ledger.open(), grants.read()]);
    isOpen = true;
    runtime.watchers.notify();
  });

  function requireSetup(): void {
    if (!wasSetUp) throw new StudyError("not-set-up", "call setup() first");
  }

  async function opened(): Promise<void> {
    requireSetup();
    noteCall(runtime);
    await open();
  }

  /** One study's failure doesn't stop the others. */
  async function forEach<T>(
    work: (study: CreatedStudy) => Promise<T>,
    awaitsConfig = false,
  ): Promise<Record<string, T>> {
    const forAll = async (some: CreatedStudy[]): Promise<(readonly [string, T])[]> => {
      const results = some.map(async (study) => [study.name, await work(study)] as const);
      await Promise.allSettled(results);
      return Promise.all(results);
    };
    // The bundled ones at once, so that their calls keep their order.
    const both = [
      forAll(created),
      ...(fromConfig ? [fromConfig.list(awaitsConfig).then(forAll)] : []),
    ];
    await Promise.allSettled(both);
    return Object.fromEntries((await Promise.all(both)).flat());
  }

  const retire = (): Promise<void> =>
    runtime.retire(async () => {
      await Promise.all([fromConfig?.list(), ledger.open()]);
      // The other copy may know of more. The setup doesn't wait for that, but the uninstall does.
      if (ledger.hasUnread()) void runtime.attempt(runtime.retire(retireByBothCopies));
      await retireAbsent(runtime, fromConfig?.mayBringBack);
    });

  async function retireByBothCopies(): Promise<void> {
    await ledger.whenSure();
    await fromConfig?.list();
    await retireAbsent(runtime, fromConfig?.mayBringBack);
  }

  /**
   * A study's setup would do it, but there may be none, or it may wait for the author's traits. With
   * nothing stored, each of the flags' wakes would also search both stores for an older format.
   */
  async function mend(): Promise<void> {
    const lacksCopy = ledger.needsMending() || ledger.isBackupBehind(!!fromConfig);
    if (lacksCopy && !ledger.isClosed()) await ledger.dispatch({ type: "tick" });
  }

  const setUpAll = once(async () => {
    wasSetUp = true;
    onSetupCall();
    const mending = runtime.attempt(open().then(mend));
    const retiring = retire();
    void runtime.attempt(retiring);
    const infos = await forEach((study) => runtime.setUp(study).then(study.info), true);
    await Promise.all([retiring, mending]);
    return infos;
  });

  async function answerAll(event: AddonEvent): Promise<Record<string, StudyInfo>> {
    const follow = await storeAnswer(runtime, event, requireSetup);
    await open();
    return forEach(follow, !isStop(event)).finally(() => void runtime.doWhatIsDue());
  }

  function permissions(): StudiesPermissions {
    const answer = sharedAnswer(ledger.state());
    const newcomer = { seen: [], hasEntered: false, hasWithdrawn: false };
    const { isPrivate } = runtime.platform;
    const isRequired = shared.consent === "required";
    const facts = {
      ...newcomer,
      isRequired,
      answer,
      isPrivate,
      isPaused: isPaused(ledger.state()),
      grants: grants.of(commonNeeds()) ?? {},
    };
    return { ...permissionsOf(facts), answer };
  }

  /** The grants without which no study runs. */
  function commonNeeds(): readonly string[] {
    const [first = [], ...others] = created.map((study) => study.rules().needs);
    const inAll = first.filter((need) => others.every((needs) => needs.includes(need)));
    return union(inAll, shared.dataCollection);
  }

  function ownMembers(study: CreatedStudy): Own {
    const { name } = study;
    const own = (): StudiesPermissions => ({
      ...study.permissions(),
      answer: sharedAnswer(ledger.state()),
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
      onDataPermissionsChange: permissionsEvent(runtime, () =>
        study.isOpen() ? own() : undefined,
      ),
    };
  }

  function add(name: string, own: OwnSetup): CreatedStudy {
    const lists = {
      dataCollection: union(own.dataCollection, shared.dataCollection),
      plugins: union(own.plugins, shared.plugins),
    };
    const merged = linked({ ...own, ...shared, ...lists, activeExperimentName: name }, runtime);
    const study = runtime.add(name, amendedForTests(merged), true);
    studies.set(name, createTarget(runtime, study, ownMembers(study), inbox.empty));
    return study;
  }

  runtime.roster.share(amendedForTests({ ...shared, weightedVariations: [] }));
  const created = names.map((name) => add(name, list[name]!));
  runtime.setUpTogether(setUpAll);
  const fromConfig = linkOf<FlagsLink>(shared.flags)?.host(runtime, {
    shared,
    bundled: created,
    add,
    remove(name) {
      runtime.roster.remove(name);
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
    completeSurvey: (name) => completeSurvey(runtime, created, name),
    async getDataPermissions() {
      await opened();
      await grants.read();
      return permissions();
    },
    onDataPermissionsChange: permissionsEvent(runtime, () => (isOpen ? permissions() : undefined)),
    async flush() {
      await opened();
      await Promise.allSettled([setUpAll(), inbox.empty()]);
      await Promise.all(ledger.state().studies.map(({ name }) => flush(runtime, name)));
      return flushResultOf(ledger.state().studies);
    },
  };
  background.group = {
    methods,
    record,
    names,
    commonNeeds,
    // A no or a pause waits for nothing. The others all wait, so that they keep their order.
    prepareFor: ({ method, study }) =>
      (!CHOICES.includes(method) || (study && !studies.has(study))) && fromConfig?.list(),
    wasSetUp: () => wasSetUp,
    expectSetup: () => setupCall,
    answerSoFar(method) {
      if (method === "flush") return flushResultOf(ledger.state().studies);
      if (!CHOICES.includes(method) || !isOpen) return undefined;
      const infos = created.map((study) => [
        study.name,
        infoOf(study.record(), study.rules(), false),
      ]);
      return Object.fromEntries(infos);
    },
  };
  return methods as unknown as Studies<S>;
}
