/** The runtime of this context, and the targets on it that other contexts may call. */
import { StudyError } from "../../core/base/errors.js";
import { type Call, type Caller } from "../../core/host/calls.js";
import { testSeam, type Platform } from "../../core/host/platform.js";
import type { StudySetup } from "../../core/setup/setup.js";
import { browserPlatform } from "../browser/platform.js";
import { createRuntime, type Runtime } from "../runtime/runtime.js";
import { answerCall, type CallTarget } from "./calls.js";
import { createInbox, type Inbox } from "./inbox.js";
import type { StudyTarget } from "./methods.js";
import { overviewOf } from "./overview.js";

export interface Background {
  readonly runtime: Runtime;
  readonly studies: Map<string, StudyTarget>;
  readonly inbox: Inbox;
  /** What `createStudies` has made. */
  group?: Group;
}

export interface Group extends CallTarget {
  /** The bundled studies. A study that the config starts must not make `connect()` ambiguous. */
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
  const base = ownPlatform();
  const known = backgrounds.get(base);
  if (known) return known;
  const platform = testSeam().amendPlatform?.(base) ?? base;
  const runtime = createRuntime(platform);
  const inbox = createInbox(runtime, (call, caller) => route(background, call, caller));
  const background: Background = { runtime, studies: new Map(), inbox };
  platform.listen({
    wake: (cause) => void runtime.wake(cause),
    localChanged: runtime.repair.now,
    answer(call, caller) {
      runtime.repair.now();
      if (call.id) inbox.emptySoon();
      if (call.method === "endStudy") runtime.uninstaller.waitForPage();
      return route(background, call, caller);
    },
  });
  inbox.emptySoon();
  backgrounds.set(base, background);
  return background;
}

export const hasStudies = (): boolean => backgrounds.has(ownPlatform());

/** For QA's reset: the next study gets a new runtime. */
export function forgetBackground(): void {
  backgrounds.delete(ownPlatform());
}

async function route(background: Background, call: Call, caller: Caller): Promise<unknown> {
  const { runtime, studies, group } = background;
  await group?.prepareFor(call);
  if (call.method === "overview" && caller.isOwnPage)
    return overviewOf(runtime, group?.commonNeeds);
  // The consent screen's no. It is one event, so that no study's pings leave between two noes.
  if (call.method === "withdrawFromAll" && caller.isOwnPage)
    return void (await runtime.ledger.dispatch({ type: "withdraw" }));
  const names = group?.names ?? [...studies.keys()];
  const name = call.study ?? (names.length === 1 ? names[0]! : "");
  const target = call.all ? group : studies.get(name);
  if (!target) {
    const mend = call.all
      ? "createStudies in the background"
      : `one of ${JSON.stringify(names)}${group ? ", or connectStudies()" : ""}`;
    throw new StudyError("bad-argument", `the connection needs ${mend}`);
  }
  return answerCall(runtime.platform, target, call, caller);
}
