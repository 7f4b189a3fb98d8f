/** All of the add-on's studies: those that this run has created, and those that are only stored. */
import { refuse } from "../../../core/base/shape.js";
import type { Platform } from "../../../core/host/platform.js";
import type { Destination } from "../../../core/pings/outbox.js";
import type { SharedSetup, Transport } from "../../../core/setup/setup.js";
import { isPaused, recordOf, type State } from "../../../core/storage/state.js";
import type { AddonEvent } from "../../../core/storage/studies.js";
import { prefIdOf } from "../../../core/study/prefs.js";
import {
  clockAt,
  destinationsOf,
  hasWithdrawn,
  newRecord,
  type StudyRecord,
} from "../../../core/study/record.js";
import { absentRules, type Rules, type Surroundings } from "../../../core/study/rules.js";
import type { GrantReader } from "../consent/grants.js";
import type { CreatedStudy } from "./created.js";
import { destinationOf, transportOf } from "./transport.js";

/** Where a study stands at this moment, whether the add-on has created it or it is only stored. */
export interface Standing {
  /** As stored. */
  record: StudyRecord;
  studyNow: number;
  rules: Rules;
  /** The study is neither set up nor known to be absent, so nothing is done for it yet. */
  isAwaited: boolean;
  /** What its next upload goes through. Only a deletion request can have several. */
  transports: Map<Destination, Transport>;
}

export interface Roster {
  readonly created: ReadonlyMap<string, CreatedStudy>;
  /** Throws if the study clashes with one that is there. */
  add(study: CreatedStudy): void;
  /** From now on it is an absent study. */
  remove(name: string): void;
  /** Resolves once each of these studies has opened, or failed to. */
  openAll(which?: (study: CreatedStudy) => boolean): Promise<unknown>;
  /** Takes note of what a setup says for the whole add-on. */
  share(setup: SharedSetup): void;
  uninstallUrl(): string | undefined;
  /** From now on, a stored study that hasn't been created is an absent one. */
  complete(): void;
  /** The rules under which events are committed. */
  allRules(state: State, events?: AddonEvent[]): Rules[];
  standing(state: State, name: string): Standing;
  /** One for each study that is stored or open. */
  standings(state: State): Standing[];
}

const branchesOf = ({ setup }: CreatedStudy): string =>
  JSON.stringify(setup.weightedVariations.map(({ name }) => name).sort());

function checkClash(study: CreatedStudy, other: CreatedStudy): void {
  const path = "setup.activeExperimentName";
  if (other.name !== study.name) {
    if (other.prefId === study.prefId)
      refuse(path, `would share its prefs with "${other.name}": rename it`);
  } else if (branchesOf(other) !== branchesOf(study)) {
    refuse(path, `"${study.name}" is taken by a study with other branches: give each its own name`);
  }
}

export function createRoster(
  platform: Platform,
  surroundings: Surroundings,
  grants: GrantReader,
): Roster {
  const created = new Map<string, CreatedStudy>();
  const shared: SharedSetup[] = [];
  let isComplete = false;

  const presentTelemetry = (): NonNullable<SharedSetup["telemetry"]> =>
    shared.find(({ telemetry }) => telemetry?.endpoint ?? telemetry?.transport)?.telemetry ?? {};

  function rulesOfAbsent(state: State, name: string): Rules {
    const known = recordOf(state, name)?.terms ?? {
      prefId: prefIdOf(name),
      testing: !presentTelemetry().removeTestingFlag,
      sends: true,
      endpoint: null,
      needs: [],
    };
    const rules = absentRules(name, known, grants.of(known.needs), surroundings);
    return { ...rules, isPaused: isPaused(state) };
  }

  /** In place of a function that is gone, it is what the add-on's pings go through now. */
  function routeTo(destination: Destination, own?: CreatedStudy): [Destination, Transport?] {
    if (destination) return [destination, transportOf(platform, { endpoint: destination })];
    const sending = own?.transport
      ? own
      : [...created.values()].find((study) => study.rules().sends);
    if (sending) return [sending.rules().endpoint, sending.transport];
    const telemetry = presentTelemetry();
    return [destinationOf(telemetry), transportOf(platform, telemetry)];
  }

  function transportsOf(
    record: StudyRecord,
    rules: Rules,
    own?: CreatedStudy,
  ): Standing["transports"] {
    const isOff = shared.every(({ telemetry }) => telemetry?.send === false);
    const present = rules.sends && !isOff ? [rules.endpoint] : [];
    const wanted = hasWithdrawn(record) ? [...destinationsOf(record), ...present] : present;
    const transports: Standing["transports"] = new Map();
    for (const [destination, transport] of wanted.map((each) => routeTo(each, own)))
      if (transport) transports.set(destination, transport);
    return transports;
  }

  function names(state: State): string[] {
    const open = [...created.keys()].filter((name) => created.get(name)!.isOpen());
    return [...new Set([...open, ...state.studies.map(({ name }) => name)])];
  }

  function standing(state: State, name: string): Standing {
    const study = created.get(name);
    const record = study?.record() ?? recordOf(state, name) ?? newRecord(name, "", 0);
    const rules = study?.rules() ?? rulesOfAbsent(state, name);
    return {
      record,
      rules,
      studyNow: clockAt(record, platform.now()).studyNow,
      isAwaited: study ? !study.isOpen() || !study.wasSetUp() : !isComplete,
      transports: transportsOf(record, rules, study),
    };
  }

  return {
    created,
    add(study) {
      for (const other of created.values()) checkClash(study, other);
      created.set(study.name, study);
      shared.push(study.setup);
    },
    remove: (name) => void created.delete(name),
    openAll: (which = () => true) =>
      Promise.allSettled([...created.values()].filter(which).map((study) => study.open())),
    share: (setup) => void shared.push(setup),
    uninstallUrl: () => shared.find((setup) => setup.uninstallUrl)?.uninstallUrl,
    complete: () => void (isComplete = true),
    allRules(state, events = []) {
      // A no may be for a study that has no record yet, and couldn't be opened.
      const named = events.flatMap(({ study }) => study ?? []);
      return [...new Set([...names(state), ...named])].map((name) => {
        const study = created.get(name);
        return study?.isOpen() ? study.rules() : rulesOfAbsent(state, name);
      });
    },
    standing,
    standings: (state) => names(state).map((name) => standing(state, name)),
  };
}
