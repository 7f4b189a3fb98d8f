/**
 * All of the add-on's studies: those that this run has created, and those that are only stored. A
 * stored study that the add-on doesn't create, as after an update has dropped it, is called absent.
 */
import { refuse } from "../../../core/base/validate.js";
import type { Destination } from "../../../core/pings/outbox.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { SharedSetup, Transport } from "../../../core/setup/study-setup.js";
import type { AddonEvent } from "../../../core/state/apply-events.js";
import { isPaused, recordOf, type State } from "../../../core/state/state.js";
import { prefIdOf } from "../../../core/study/qa-prefs.js";
import {
  clockAt,
  destinationsOf,
  hasWithdrawn,
  newRecord,
  type StudyRecord,
} from "../../../core/study/record.js";
import {
  absentSettings,
  type AddonContext,
  type StudySettings,
} from "../../../core/study/settings.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { CreatedStudy } from "./created-study.js";
import { destinationOf, transportOf } from "./transport.js";

/** A study's record and settings at this moment, whether the add-on has created it or it is only stored. */
export interface StudySnapshot {
  /** As stored. */
  record: StudyRecord;
  studyNow: number;
  settings: StudySettings;
  /** The study is neither set up nor known to be absent, so nothing is done for it yet. */
  awaitsSetup: boolean;
  /** The transport for each destination of the next upload. Only a deletion request can have several. */
  transports: Map<Destination, Transport>;
}

/** What `createStudies` does for its studies as a whole, and the runtime has to know of. */
export interface GroupHooks {
  setUpAll(): Promise<unknown>;
  /** The uninstall waits while this is true, since a retired study has last pings to send. */
  isRetiring(): boolean;
  /** Tries a retirement again, if one has failed. */
  resumeRetirement(): Promise<void>;
}

export interface Registry {
  /** Set by `createStudies`. */
  group?: GroupHooks;
  readonly created: ReadonlyMap<string, CreatedStudy>;
  /** Throws if the study's name or prefs clash with those of a study that was added before. */
  add(study: CreatedStudy): void;
  /** Forgets a created study, which counts as absent from then on. */
  remove(name: string): void;
  /** Resolves once each of these studies has opened, or failed to. */
  openAll(which?: (study: CreatedStudy) => boolean): Promise<unknown>;
  /** Records the keys of a setup that apply to the whole add-on, such as `telemetry` and `uninstallUrl`. */
  addSharedSetup(setup: SharedSetup): void;
  uninstallUrl(): string | undefined;
  /** Says that the add-on has created its studies. From then on, any other stored study counts as absent. */
  markComplete(): void;
  /** The settings to commit events with: those of each study that is stored, open, or named by an event. */
  allSettings(state: State, events?: AddonEvent[]): StudySettings[];
  snapshot(name: string): StudySnapshot;
  /** One for each study that is stored or open. */
  snapshots(): StudySnapshot[];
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

export function createRegistry(
  platform: Platform,
  context: AddonContext,
  grants: Pick<GrantReader, "of">,
  currentState: () => State,
): Registry {
  const created = new Map<string, CreatedStudy>();
  const shared: SharedSetup[] = [];
  let isComplete = false;

  const presentTelemetry = (): NonNullable<SharedSetup["telemetry"]> =>
    shared.find(({ telemetry }) => telemetry?.endpoint ?? telemetry?.transport)?.telemetry ?? {};

  function settingsOfAbsent(state: State, name: string): StudySettings {
    const known = recordOf(state, name)?.terms ?? {
      prefId: prefIdOf(name),
      testing: !presentTelemetry().removeTestingFlag,
      sends: true,
      endpoint: null,
      needs: [],
    };
    const settings = absentSettings(name, known, grants.of(known.needs), context);
    return { ...settings, isPaused: isPaused(state) };
  }

  /**
   * Where pings for this destination go, and through which transport. Null stands for a `transport` function,
   * which can't be stored. If the study has none now, whatever the add-on's other pings go through is used.
   */
  function routeTo(destination: Destination, own?: CreatedStudy): [Destination, Transport?] {
    if (destination) return [destination, transportOf(platform, { endpoint: destination })];
    const sending = own?.transport
      ? own
      : [...created.values()].find((study) => study.settings().sends);
    if (sending) return [sending.settings().endpoint, sending.transport];
    const telemetry = presentTelemetry();
    return [destinationOf(telemetry), transportOf(platform, telemetry)];
  }

  function transportsOf(
    record: StudyRecord,
    settings: StudySettings,
    own?: CreatedStudy,
  ): StudySnapshot["transports"] {
    const isOff = shared.every(({ telemetry }) => telemetry?.send === false);
    const present = settings.sends && !isOff ? [settings.endpoint] : [];
    const wanted = hasWithdrawn(record) ? [...destinationsOf(record), ...present] : present;
    const transports: StudySnapshot["transports"] = new Map();
    for (const [destination, transport] of wanted.map((each) => routeTo(each, own)))
      if (transport) transports.set(destination, transport);
    return transports;
  }

  function names(state: State): string[] {
    const open = [...created.keys()].filter((name) => created.get(name)!.isOpen());
    return [...new Set([...open, ...state.studies.map(({ name }) => name)])];
  }

  function snapshot(name: string): StudySnapshot {
    const state = currentState();
    const study = created.get(name);
    const record = study?.record() ?? recordOf(state, name) ?? newRecord(name, "", 0);
    const settings = study?.settings() ?? settingsOfAbsent(state, name);
    return {
      record,
      settings,
      studyNow: clockAt(record, platform.now()).studyNow,
      awaitsSetup: study ? !study.isOpen() || !study.wasSetUp() : !isComplete,
      transports: transportsOf(record, settings, study),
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
    addSharedSetup: (setup) => void shared.push(setup),
    uninstallUrl: () => shared.find((setup) => setup.uninstallUrl)?.uninstallUrl,
    markComplete: () => void (isComplete = true),
    allSettings(state, events = []) {
      // A no may be for a study that has no record yet, and couldn't be opened.
      const named = events.flatMap(({ study }) => study ?? []);
      return [...new Set([...names(state), ...named])].map((name) => {
        const study = created.get(name);
        return study?.isOpen() ? study.settings() : settingsOfAbsent(state, name);
      });
    },
    snapshot,
    snapshots: () => names(currentState()).map(snapshot),
  };
}
