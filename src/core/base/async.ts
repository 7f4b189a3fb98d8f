/** Helpers for asynchronous work: time limits, queueing, batching and rate limits. */

export interface Timers {
  /** Returns a function that cancels the timer. */
  timer(run: () => void, ms: number): () => void;
}

/** The work's result, or undefined once the time is up. The work itself goes on. */
export function waitAtMost<T>(
  { timer }: Timers,
  ms: number,
  work: Promise<T>,
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const cancel = timer(() => resolve(undefined), ms);
    void work.then(resolve, reject).then(cancel);
  });
}

/** Queues calls of `run`, so that each starts only when the one before has settled. */
export function oneAtATime<A extends unknown[], T>(
  run: (...args: A) => Promise<T>,
): (...args: A) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (...args) => {
    const next = (): Promise<T> => run(...args);
    const turn = last.then(next, next);
    last = turn;
    return turn;
  };
}

/** Calls that are made in the same tick, or while `run` is busy, share its next run and that run's result. */
export function batched<I, O>(run: (items: I[]) => Promise<O>): (item: I) => Promise<O> {
  let next: { items: I[]; result: Promise<O> } | undefined;
  const start = oneAtATime((items: I[]) => {
    next = undefined;
    return run(items);
  });
  return (item) => {
    if (next) {
      next.items.push(item);
    } else {
      const items = [item];
      next = { items, result: start(items) };
    }
    return next.result;
  };
}

/** Calls in the same tick share one run. Unlike with `batched`, that run doesn't wait for an earlier one. */
export function coalesced(run: () => Promise<void>): () => Promise<void> {
  let next: Promise<void> | undefined;
  return () =>
    (next ??= Promise.resolve().then(() => {
      next = undefined;
      return run();
    }));
}

/** Allows `most` uses in any `ms`. The function that it returns counts a use, or gives false at the limit. */
export function rateLimit({ timer }: Timers, most: number, ms: number): () => boolean {
  let used = 0;
  return () => {
    if (used >= most) return false;
    used++;
    timer(() => used--, ms);
    return true;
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

/** A promise, and the function that resolves it. */
export function createSignal(): [signalled: Promise<void>, signal: () => void] {
  let signal!: () => void;
  const signalled = new Promise<void>((resolve) => (signal = resolve));
  return [signalled, signal];
}

/** Returns a function that has `run` called in `ms`, unless such a call is already planned. */
export function delayed({ timer }: Timers, ms: number, run: () => unknown): () => void {
  let isPlanned = false;
  return () => {
    if (isPlanned) return;
    isPlanned = true;
    timer(() => {
      isPlanned = false;
      run();
    }, ms);
  };
}
