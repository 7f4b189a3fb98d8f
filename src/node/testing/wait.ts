import { setTimeout as sleep } from "node:timers/promises";

/** Resolves with the condition's first truthy result, or rejects with what it was waiting for. */
export async function waitFor<T>(
  what: string,
  condition: () => T | Promise<T>,
  timeout = 60_000,
): Promise<NonNullable<T>> {
  const giveUpAt = performance.now() + timeout;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 150)) {
    const result = await condition();
    if (result) return result;
    if (performance.now() > giveUpAt) throw new Error(`waited ${timeout} ms for ${what}`);
    await sleep(pause);
  }
}
