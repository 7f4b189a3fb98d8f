/**
 * All of the add-on's studies: those that this run has created, and those that are only stored. A
 * stored study that the add-on doesn't create, as after an update has dropped it, is called absent.
 */
import { refuse } from "../../../core/base/validate.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { SharedSetup } from "../../../core/setup/study-setup.js";
import type { AddonEvent } from "../../../core/state/apply-events.js";
import { isPaused, recordOf, type State } from "../../../core/state/state.js";
import { prefIdOf } from "../../../core/study/qa-prefs.js";
import { clockAt, newRecord, type StudyRecord } from "../../../core/study/record.js";
import {
  absentSettings,
  type AddonContext,
  type StudySettings,
} from "../../../core/study/settings.js";
import type { GrantReader } from "../consent/grant-reader.js";
import { createRouter, telemetryOf, type Transports } from "./routes.js";
import type { CreatedStudy } from "./study-instance.js";

/** A study's record and settings at this moment, whether the add-on has created it or it is only stored. */
export interface StudySnapshot {
  /** As stored. */
  record: StudyRecord;
  studyNow: number;
  settings: StudySettings;
  /** The study is neither set up nor known to be absent, so nothing is done for it yet. */
  awaitsSetup: boolean;
  /** The transport for each destination of the next upload. Only a deletion request can have several. */
  transports: Transports;
}

/** A running study that the background may yet create. */
export const mayStillBeCreated = ({ record, settings, awaitsSetup }: StudySnapshot): boolean =>
  awaitsSetup && !settings.isPresent && record.status === "running";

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
  addSetup(setup: SharedSetup): void;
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
  const transportsOf = createRouter(platform, created, shared);
  let isComplete = false;

  function settingsOfAbsent(state: State, name: string): StudySettings {
    const known = recordOf(state, name)?.terms ?? {
      prefId: prefIdOf(name),
      testing: !telemetryOf(shared).removeTestingFlag,
      sends: true,
      endpoint: null,
      needs: [],
    };
    const settings = absentSettings(name, known, grants.of(known.needs), context);
    return { ...settings, isPaused: isPaused(state) };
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
    addSetup: (setup) => void shared.push(setup),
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
