// The few of Firefox's internals that the bridge uses.

interface PrefBranch {
  getPrefType(name: string): number;
  getStringPref(name: string, fallback?: string): string;
  getIntPref(name: string): number;
  getBoolPref(name: string): boolean;
  setStringPref(name: string, value: string): void;
  setIntPref(name: string, value: number): void;
  setBoolPref(name: string, value: boolean): void;
  prefHasUserValue(name: string): boolean;
  prefHasDefaultValue(name: string): boolean;
  prefIsLocked(name: string): boolean;
  clearUserPref(name: string): void;
  deleteBranch(name: string): void;
  getChildList(prefix: string): string[];
  addObserver(name: string, observer: () => void): void;
  removeObserver(name: string, observer: () => void): void;
}

declare const Services: {
  prefs: PrefBranch & { getDefaultBranch(root: string): PrefBranch };
  appinfo: { name: string };
  policies?: { isAllowed(feature: string): boolean };
};

declare const ChromeUtils: { importESModule<T>(url: string): T };
declare const console: { error(error: unknown): void };

interface Extension {
  id: string;
  wakeupBackground(): Promise<void>;
}

declare class ExtensionAPI {
  constructor(extension: Extension);
  extension: Extension;
}

declare const ExtensionCommon: {
  EventManager: new (options: {
    context: unknown;
    name: string;
    register(fire: { async(): Promise<unknown> }): () => void;
  }) => { api(): unknown };
};
