/** How far something has befallen each branch, and whether two of them differ in it. */
import type { Cohort } from "../cohort.js";
import type { Participant } from "../participant.js";
import { weightOf } from "../statistics/estimate.js";
import { evennessPValue, type Group, type Pair } from "../statistics/evenness.js";

/** By branch, then by set of weights. */
export type Groups = Map<string, Map<number, Group>>;

/** Each pair is the branch's, and then control's. */
export interface Contrast {
  p: number;
  hasMore: boolean;
  affected: [number, number];
  shares: [number, number];
  /** How much they are affected, on average over all. */
  means: [number, number];
}

/** @param valueOf How much a participant is affected, from 0 to 1. */
export function groupsOf(
  some: readonly Participant[],
  valueOf: (who: Participant, index: number) => number | boolean,
): Groups {
  const groups: Groups = new Map();
  for (let index = 0; index < some.length; index++) {
    const who = some[index]!;
    const { branch, stratum } = who;
    const own = groups.get(branch) ?? groups.set(branch, new Map()).get(branch)!;
    if (!own.has(stratum)) own.set(stratum, { n: 0, affected: 0, sum: 0, squares: 0 });
    const [group, value] = [own.get(stratum)!, Number(valueOf(who, index))];
    group.n++;
    if (value) group.affected++;
    group.sum += value;
    group.squares += value ** 2;
  }
  return groups;
}

export const exposureGroups = (enrolled: Participant[]): Groups =>
  groupsOf(enrolled, ({ client }) => client.exposedAt === Infinity);

/**
 * For clients who are no participants any more, of whom only a count is left.
 * @param chancesOf How many chances to go a participant has had.
 * @param alsoStayed By branch, others whom the counts of the gone are out of.
 */
export function groupsOfGone(
  { participants, branches }: Cohort,
  gone: ReadonlyMap<string | undefined, number> | undefined,
  chancesOf = ({ devices }: Participant): number => devices?.length ?? 1,
  alsoStayed?: Cohort["enrolledEarlier"],
): Groups {
  const stayed = new Map(alsoStayed);
  for (const who of gone?.size ? participants : [])
    stayed.set(who.branch, (stayed.get(who.branch) ?? 0) + chancesOf(who));
  return new Map(
    branches.map((name) => {
      const count = gone?.get(name) ?? 0;
      const n = count + (stayed.get(name) ?? 0);
      return [name, new Map([[0, { n, affected: count, sum: count, squares: count }]])];
    }),
  );
}

/** Pooled as the differences are, or a change of weights would show in it. */
function meansOf(pairs: Pair[], key: "affected" | "sum"): [number, number] {
  const weights = pairs.reduce((sum, pair) => sum + weightOf(...pair), 0);
  const meanIn = (side: 0 | 1): number =>
    pairs.reduce((sum, pair) => sum + (weightOf(...pair) * pair[side][key]) / pair[side].n, 0) /
    weights;
  return [meanIn(0), meanIn(1)];
}

export function contrastOf(groups: Groups, branch: string, control: string): Contrast {
  const pairs = [...(groups.get(branch) ?? [])].flatMap(([stratum, group]): Pair[] => {
    const other = groups.get(control)?.get(stratum);
    return group.n && other?.n ? [[group, other]] : [];
  });
  const affectedIn = (side: 0 | 1): number =>
    pairs.reduce((sum, pair) => sum + pair[side].affected, 0);
  const [own, controls] = meansOf(pairs, "sum");
  return {
    p: evennessPValue(pairs),
    hasMore: own > controls,
    affected: [affectedIn(0), affectedIn(1)],
    shares: meansOf(pairs, "affected"),
    means: [own, controls],
  };
}
