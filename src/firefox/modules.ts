/** Firefox's modules, each loaded when first used. */
import type { PingHeader } from "../core/platform/bridge-api.js";

export interface NormandyRecord {
  slug: string;
  branch: string;
  active: boolean;
  addonId: string;
  studyStartDate: Date;
  studyEndDate: Date | null;
}

export interface AddonListener {
  onDisabling(addon: { id: string }): void;
  onUninstalling(addon: { id: string }, canBeUndone: boolean): void;
}

interface Modules {
  AddonManager: Record<
    "addAddonListener" | "removeAddonListener",
    (listener: AddonListener) => void
  >;
  AddonStudies: {
    NO_BRANCHES_MARKER: string;
    getAll(): Promise<NormandyRecord[]>;
    markAsEnded(study: NormandyRecord, reason: string): Promise<void>;
  } & Record<
    "addUnenrollListener" | "removeUnenrollListener",
    (id: string, listener: (reason: string) => Promise<void>) => void
  >;
  AppConstants: { MOZ_APP_VERSION_DISPLAY: string };
  ExtensionStorageIDB: {
    getStoragePrincipal(extension: Extension): unknown;
    open(principal: unknown): Promise<{ set(items: object): Promise<unknown>; close(): void }>;
  };
  Region: { home: string | null };
  TelemetryArchive: {
    promiseArchivedPingList(): Promise<PingHeader[]>;
    promiseArchivedPingById(id: string): Promise<object>;
  };
  TelemetryController: {
    submitExternalPing(type: string, payload: object, options: object): Promise<string>;
  };
  TelemetryEnvironment: {
    setExperimentActive(name: string, branch: string): void;
    setExperimentInactive(name: string): void;
  };
  UpdateUtils: { getUpdateChannel(withPartners: boolean): string };
  Timer: { setTimeout(run: () => void, ms: number): number };
}

export function load<Name extends keyof Modules>(name: Name): Modules[Name] {
  const folder = name === "AddonStudies" ? "normandy/lib" : "gre/modules";
  const module = ChromeUtils.importESModule<Partial<Modules>>(
    `resource://${folder}/${name}.sys.mjs`,
  );
  return (module[name] ?? module) as Modules[Name];
}
