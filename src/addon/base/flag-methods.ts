/** The members of `Flags`, which are the same in the background and in a page. */
import { StudyError } from "../../core/base/errors.js";
import type { Json } from "../../core/base/json.js";
import {
  changeTimesOf,
  decide,
  nextChange,
  type Choice,
  type Explanation,
  type FlagsView,
} from "../../core/flags/decide-value.js";
import type { Flags } from "../../core/flags/flags-setup.js";
import type { PagePlatform } from "../../core/platform/platform.js";
import { overrideKey } from "../../core/platform/reserved-names.js";
import { subscribeToStored } from "./subscription.js";

export interface Reading {
  choices: { get(name: string): Choice[] | undefined };
  /** Items of `storage.local`, with the overrides among them. */
  items: Record<string, unknown>;
  /**
   * Whether the source's `watch` will report the next change. If not, a subscription also reads
   * periodically.
   */
  isWatched?: boolean;
  isEarly?: FlagsView["isEarly"];
}

export interface FlagSource {
  /**
   * Never rejects.
   * @param awaitsEnrolment Whether to wait for a first run's enrolments, which `isEarly` says are to
   * come.
   */
  read(names: string[], awaitsEnrolment?: boolean): Promise<Reading>;
  watch(onChange: () => void): () => void;
  /** Records that the user has met this study's change. Never rejects. */
  expose(study: string): Promise<unknown>;
  refresh: Flags["refresh"];
  status: Flags["status"];
  setRemoteAllowed: Flags["setRemoteAllowed"];
}

export function createFlagMethods(
  defaults: Record<string, Json>,
  clock: () => Pick<PagePlatform, "now" | "timer">,
  { read, watch, expose, ...commands }: FlagSource,
): Flags {
  const names = Object.keys(defaults);
  function explained({ choices, items }: Reading, name: string, now: number): Explanation {
    const decided = decide(defaults[name]!, choices.get(name) ?? [], items[overrideKey(name)], now);
    // A copy, so that no caller can change what the next one gets.
    return JSON.parse(JSON.stringify(decided)) as Explanation;
  }
  const valuesIn = (reading: Reading, now: number): Record<string, Json> =>
    Object.fromEntries(names.map((name) => [name, explained(reading, name, now).value]));

  async function explain(name: string, isExposing?: boolean): Promise<Explanation> {
    if (!names.includes(name))
      throw new StudyError("bad-argument", `there is no flag "${name}": add it to the defaults`);
    const reading = await read([name]);
    const first = explained(reading, name, clock().now());
    // Without this wait, a new user would see the default, and then be counted in a branch.
    const waits = isExposing && reading.isEarly && !first.study;
    return waits ? explained(await read([name], true), name, clock().now()) : first;
  }

  return {
    ...commands,
    get: async (name) => (await explain(name)).value,
    explain: (name) => explain(name),
    async expose(name) {
      const { value, study } = await explain(name, true);
      if (study) await expose(study);
      return value;
    },
    getAll: async () => valuesIn(await read(names), clock().now()),
    subscribe(listener) {
      let before: string | undefined;
      return subscribeToStored(clock(), {
        read: () => read(names),
        watch,
        changesAt({ choices, isWatched }, now) {
          const edges = names.flatMap((name) => changeTimesOf(choices.get(name) ?? []));
          return isWatched && !edges.length ? undefined : nextChange(edges, now);
        },
        notify(reading, now) {
          const values = valuesIn(reading, now);
          const text = JSON.stringify(values);
          if (text === before) return;
          before = text;
          listener(values);
        },
      });
    },
  };
}
