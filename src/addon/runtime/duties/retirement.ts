import { prefIdOf, prefNames } from "../../../core/study/prefs.js";
import type { StudyRecord } from "../../../core/study/record.js";
import { withAboutConfig } from "../../browser/bridge.js";
import { findBridge } from "../../browser/extension-api.js";
import type { Parts } from "./parts.js";

const prefIdIn = ({ name, terms }: StudyRecord): string => terms?.prefId ?? prefIdOf(name);

/**
 * Retires each stored study that the add-on hasn't created.
 * @param mayComeBack Says which of them to leave for now.
 */
export async function retireAbsent(
  {
    ledger,
    roster,
    local,
    grants,
    attempt,
  }: Parts & { attempt(work: Promise<unknown>): Promise<void> },
  mayComeBack?: (name: string) => boolean,
): Promise<void> {
  await ledger.open();
  const dropped = ledger
    .state()
    .studies.filter((each) => !roster.created.has(each.name) && !mayComeBack?.(each.name))
    .filter((each) => each.status !== "ended" || !each.retired);
  if (dropped.length) {
    const inUse = [...roster.created.values()].map((study) => study.prefId);
    const prefs = dropped
      .map(prefIdIn)
      .filter((id) => !inUse.includes(id))
      .flatMap((id) => Object.values(prefNames(id)).filter((name) => name.includes(`.${id}.`)));
    const bridge = findBridge();
    // First, since nothing comes back to them once the study is a stub.
    const removing = attempt((bridge ? withAboutConfig(local, bridge) : local).remove(prefs));
    await Promise.all([removing, grants.read()]);
    // A config may have brought one back meanwhile.
    const absent = dropped.filter(({ name }) => !roster.created.has(name));
    await Promise.all(absent.map(({ name }) => ledger.dispatch({ type: "retire", study: name })));
  }
  roster.complete();
}
