/** Wires together the parts of a background's flags, and sets them going. It decides nothing itself. */
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import { verifyConfig, type VerifiedConfig } from "../../core/flags/signed-config.js";
import type { BasePlatform } from "../../core/platform/platform.js";
import { FLAGS_PORT } from "../../core/platform/reserved-names.js";
import type { FlagSource } from "../base/flag-methods.js";
import { guardStorage } from "../base/guarded-storage.js";
import { warnOnce, type Log } from "../base/log.js";
import { onBrowserStart } from "../browser/browser-start.js";
import { signedFiles } from "../browser/fetch-signed-file.js";
import { describeBrowser } from "../browser/read-environment.js";
import { answerPages } from "./answer-pages.js";
import type { AttachedStudies, GetStudies } from "./attached-studies.js";
import { createBackgroundSource } from "./background-values.js";
import { createEvaluator, type Evaluator } from "./evaluator.js";
import { createPoller, type Poller } from "./poller.js";
import { createPublisher, type Publisher } from "./publisher.js";
import { createConfigStore, type ConfigStore } from "./store/config-store.js";
import { createTraitReader, type TraitReader } from "./trait-reader.js";
import { createUpdater, type Updater } from "./updater.js";

export interface FlagsRuntime {
  readonly store: ConfigStore;
  readonly poller: Poller;
  readonly traits: TraitReader;
  readonly evaluator: Evaluator;
  readonly publisher: Publisher;
  readonly updater: Updater;
  readonly source: FlagSource;
  /** Resolves once the poll at this run's start is over, or has turned out not to be due. */
  readonly starting: Promise<unknown>;
  attachStudies(studies: AttachedStudies): void;
}

export function createFlagsRuntime(
  platform: BasePlatform,
  setup: FlagsSetup,
  log: Log,
): FlagsRuntime {
  const { defaults, remote } = setup;
  const { addonVersion } = platform;
  const outside = platform.standIns ?? {
    signedFiles,
    getEnvironment: describeBrowser,
    onBrowserStart,
  };
  const keys = remote?.publicKeys ?? [];
  const warn = warnOnce(log);
  let writes = 0;
  const storage = guardStorage(platform, () => writes++);
  const { local } = storage;
  let attached: AttachedStudies | undefined;
  const studies: GetStudies = () => attached;
  const verify = (file: string): Promise<VerifiedConfig> =>
    verifyConfig(file, keys, outside.signedFiles);
  const wake = (): void => void updater.pollIfDue("wake");

  const store = createConfigStore(platform, storage, keys, verify, warn, wake);
  const { download } = outside.signedFiles;
  const pollMinutes = (): number | undefined => evaluator.config().pollMinutes;
  const poller = createPoller(platform, store, remote, pollMinutes, download, verify, log);
  const ownTraits = (): FlagsSetup["traits"] => setup.traits ?? attached?.traits();
  const traits = createTraitReader(ownTraits, platform, warn, () => void updater.repair());
  const evaluator = createEvaluator(
    defaults,
    addonVersion,
    store,
    traits,
    outside.getEnvironment,
    warn,
  );
  const publisher = createPublisher(platform, local, evaluator, studies, warn);
  const updater: Updater = createUpdater(
    platform,
    log,
    store,
    poller,
    traits,
    publisher,
    studies,
    () => writes,
  );
  const source = createBackgroundSource(
    platform,
    defaults,
    local,
    store,
    poller,
    publisher,
    updater,
    studies,
    warn,
  );

  platform.onWake(({ type }) => void updater.pollIfDue(type === "online" ? type : "wake"));
  outside.onBrowserStart(() => void updater.pollIfDue("browser-start"));
  platform.serve(FLAGS_PORT, answerPages(platform, defaults, store, publisher, updater, source));
  const starting = updater.pollIfDue("start");
  updater.repairSoon();

  const attachStudies = (given: AttachedStudies): void => void (attached = given);
  return { store, poller, traits, evaluator, publisher, updater, source, starting, attachStudies };
}
