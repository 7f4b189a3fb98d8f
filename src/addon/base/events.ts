import { SECOND } from "../../core/base/time.js";

/** How long a step of an ending or of a survey's prompt waits for the add-on's listeners. */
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

/**
 * Internal listeners. They are called synchronously and with no value, and read what has changed
 * themselves.
 */
export interface Watchers {
  /** Returns a function that removes the watcher. Adding the same one twice has no effect. */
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
