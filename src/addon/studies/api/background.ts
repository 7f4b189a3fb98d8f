/** What all studies in this context share: the runtime, and the way in for calls from other contexts. */
import { StudyError } from "../../../core/base/errors.js";
import type { Call, Caller } from "../../../core/platform/call-messages.js";
import { testSeam, type Platform } from "../../../core/platform/platform.js";
import { linkOf } from "../../../core/setup/flags-link-key.js";
import type { StudySetup } from "../../../core/setup/study-setup.js";
import { browserPlatform } from "../../browser/studies-platform.js";
import { createRuntime, type Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../study/study-instance.js";
import { answerCall, type CallTarget } from "./answer-calls.js";
import type { FlagsLink, StudiesForFlags } from "./flags-link.js";
import { createInbox, type Inbox } from "./inbox.js";
import { overviewOf } from "./overview.js";
import type { Study } from "./public-types.js";
import { createTarget, type Own, type StudyTarget } from "./study-methods.js";

export interface Background {
  readonly runtime: Runtime;
  /** Each study's public methods, by its name. */
  readonly studies: Map<string, StudyTarget>;
  readonly inbox: Inbox;
  /** Set by `createStudies`. */
  group?: GroupTarget;
  readonly forFlags: StudiesForFlags;
  /** Creates a study in the runtime, with the plug-ins that its flags and the test tools add. */
  addStudy(name: string, setup: StudySetup, sharesAnswer?: boolean): CreatedStudy;
  /** Gives a study its public methods, and lets other contexts call them. */
  addMethods(study: CreatedStudy, own: Own): Study;
  /** Uploads a study's queue now, whatever the back-off. */
  flush(name: string): Promise<void>;
}

/** All of `createStudies`'s studies, as other contexts reach them. */
export interface GroupTarget extends CallTarget {
  /** The bundled studies' names. The config's are left out, so that they can't make `connect()` ambiguous. */
  readonly names: string[];
  /** The grants that every study needs. */
  commonNeeds(): readonly string[];
  /** Resolves once the studies that this call may be for have been created. */
  prepareFor(call: Call): unknown;
}

const backgrounds = new WeakMap<Platform, Background>();

const ownPlatform = (): Platform => testSeam().platform ?? browserPlatform();

export function amendedForTests(setup: StudySetup): StudySetup {
  return testSeam().amendSetup?.(setup) ?? setup;
}

export function currentBackground(): Background {
  const platform = ownPlatform();
  if (!backgrounds.has(platform))
    backgrounds.set(platform, createBackground(testSeam().amendPlatform?.(platform) ?? platform));
  return backgrounds.get(platform)!;
}

export const hasStudies = (): boolean => backgrounds.has(ownPlatform());

/** For QA's reset: the next study gets a new runtime. */
export function forgetBackground(): void {
  backgrounds.delete(ownPlatform());
}

function createBackground(platform: Platform): Background {
  const runtime = createRuntime(platform);
  const { local, store, registry, grants, repair, watchers, waker } = runtime;
  const { attempt } = runtime.scheduler;
  const studies = new Map<string, StudyTarget>();
  const inbox = createInbox(platform, local, store, route);
  const forFlags = { platform, local, store, registry, watchers, waker, attempt };
  const flush = (name: string): Promise<void> =>
    runtime.uploader.upload(name, true).finally(() => void runtime.doWhatIsDue());

  const background: Background = {
    runtime,
    studies,
    inbox,
    forFlags,
    flush,
    addStudy(name, setup, sharesAnswer) {
      const linked = linkOf<FlagsLink>(setup.flags)?.addStudy(forFlags, setup) ?? setup;
      return runtime.addStudy(name, amendedForTests(linked), sharesAnswer);
    },
    addMethods(study, own) {
      const target = createTarget(study, own, store, repair, watchers, attempt, flush, inbox.empty);
      studies.set(study.name, target);
      return target.methods;
    },
  };

  async function route(call: Call, caller: Caller): Promise<unknown> {
    const { group } = background;
    await group?.prepareFor(call);
    if (call.method === "overview" && caller.isOwnPage)
      return overviewOf(platform, store, registry, grants, group?.commonNeeds);
    // The consent screen's no is one event for all studies, so that none can send a ping after another
    // withdrew.
    if (call.method === "withdrawFromAll" && caller.isOwnPage)
      return void (await store.dispatch({ type: "withdraw" }));
    return answerCall(platform, targetOf(call, studies, group), call, caller);
  }

  platform.listen({
    wake: (cause) => void waker.wake(cause),
    localChanged: repair.now,
    answer(call, caller) {
      repair.now();
      if (call.id) inbox.emptySoon();
      if (call.method === "endStudy") runtime.uninstaller.waitForPage();
      return route(call, caller);
    },
  });
  inbox.emptySoon();
  return background;
}

function targetOf(call: Call, studies: Background["studies"], group?: GroupTarget): CallTarget {
  const names = group?.names ?? [...studies.keys()];
  const name = call.study ?? (names.length === 1 ? names[0]! : "");
  const target = call.all ? group : studies.get(name);
  if (target) return target;
  const needed = call.all
    ? "createStudies in the background"
    : `one of ${JSON.stringify(names)}${group ? ", or connectStudies()" : ""}`;
  throw new StudyError("bad-argument", `the connection needs ${needed}`);
}
