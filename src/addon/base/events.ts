import { SECOND } from "../../core/base/time.js";

/** How long a stored step waits for the add-on's listeners. */
export const LISTENER_WAIT = 10 * SECOND;

/** An event in the style of the WebExtension API. */
export interface Listenable<T> {
  addListener(listener: (value: T) => unknown): void;
  removeListener(listener: (value: T) => unknown): void;
  hasListener(listener: (value: T) => unknown): boolean;
}

/** An event, and the function that fires it and waits for its listeners. */
export function createEvent<T>(
  onError: (error: unknown) => void,
): [Listenable<T>, (value: T) => Promise<unknown>] {
  const listeners = new Set<(value: T) => unknown>();
  const call = async (listener: (value: T) => unknown, value: T): Promise<void> => {
    try {
      // A copy each, so that no listener can change what is stored or what the next one gets.
      await listener(structuredClone(value));
    } catch (error) {
      onError(error);
    }
  };
  return [
    {
      addListener: (listener) => void listeners.add(listener),
      removeListener: (listener) => void listeners.delete(listener),
      hasListener: (listener) => listeners.has(listener),
    },
    (value) => Promise.all([...listeners].map((listener) => call(listener, value))),
  ];
}

/** Listeners of the library's own, which are told at once and read for themselves what is new. */
export interface Watchers {
  /** Returns what removes it. Adding it twice adds it once. */
  add(watcher: () => void): () => void;
  notify(): void;
}

export function createWatchers(): Watchers {
  const watchers = new Set<() => void>();
  return {
    add(watcher) {
      watchers.add(watcher);
      return () => void watchers.delete(watcher);
    },
    notify: () => watchers.forEach((watcher) => watcher()),
  };
}
