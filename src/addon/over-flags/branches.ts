/** The values that the participant's branches give to flags. */
import type { Choice, FlagsView } from "../../core/flags/decision.js";
import { FLAGS_VIEW_KEY } from "../../core/host/names.js";
import { endingDue } from "../../core/study/schedule.js";
import type { Judgement } from "../flags/judge.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Steering } from "./steering.js";

/** By the flag's name. */
export type Branches = ReadonlyMap<string, Choice>;

/** A study that is due to end gives none, whoever has yet to store its ending. */
export function branchesOf(steering: Steering): Branches {
  const branches = new Map<string, Choice>();
  const revoked = steering.revoked();
  for (const study of steering.members()) {
    const { name } = study;
    if (study.record().status !== "running" || revoked.includes(name)) continue;
    if (study.consent() === "withdraw") continue;
    const { info, deadline, clockLag = 0 } = study.view();
    if (endingDue(study.record(), study.rules(), study.studyNow())) continue;
    // So that a page sees either of them come, with no help from the background.
    const end = Math.min((deadline ?? Infinity) + clockLag, steering.forcedAt(name));
    const until = end < Infinity ? end : undefined;
    for (const flag of steering.flagsIn(name)) {
      const value = info.variation?.flags?.[flag];
      if (value !== undefined && Object.hasOwn(steering.flags.defaults, flag))
        branches.set(flag, { value, reason: "study", study: name, until });
    }
  }
  return branches;
}

/** For a run that can't read the studies, such as the second background of split incognito. */
export async function storedBranches({ local, platform }: Runtime): Promise<Branches> {
  const text = (await local.get([FLAGS_VIEW_KEY]))[FLAGS_VIEW_KEY] as string;
  const { version, flags } = JSON.parse(text) as FlagsView;
  const all = flags.flatMap(([flag, choices]) => choices.map((each) => [flag, each] as const));
  return new Map(all.filter(([, { study }]) => study && version === platform.addonVersion));
}

export function withBranches(rules: Judgement, branches: Branches): Judgement {
  function get(flag: string): Choice[] {
    const [choices, branch] = [rules.get(flag), branches.get(flag)];
    if (!branch) return choices;
    const forced = choices.filter(({ reason }) => reason === "forced");
    return [...forced, branch, ...choices.slice(forced.length)];
  }
  const names = (): Set<string> =>
    new Set([...rules.all().map(([flag]) => flag), ...branches.keys()]);
  return { get, all: () => [...names()].map((flag) => [flag, get(flag)]) };
}
