/** Ways for asynchronous work to share or take turns. */
import type { Platform } from "./platform.js";

/** The work's result, or undefined once the time is up. The work itself goes on. */
export function atMost<T>(
  platform: Platform,
  ms: number,
  work: Promise<T>,
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = platform.timer(() => resolve(undefined), ms);
    void work.then(resolve, reject).then(cancel);
  });
}

/** Makes calls of `run` take turns. */
export function oneAtATime<A extends unknown[], T>(
  run: (...args: A) => Promise<T>,
): (...args: A) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (...args) => {
    const next = (): Promise<T> => run(...args);
    return (last = last.then(next, next));
  };
}

/** Runs `run` once for all callers, unless it fails: then the next call tries again. */
export function once<T>(run: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () =>
    (result ??= run().catch((error: unknown) => {
      result = undefined;
      throw error;
    }));
}
