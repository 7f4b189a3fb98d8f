/** An address may spend this many seconds' worth of requests at once. */
const BURST_SECONDS = 10;

/** Returns a function that says whether an address may make one more request. */
export function rateLimit(perSecond: number): (address: string) => boolean {
  /** When each address will have its whole burst again. Held in memory only, and briefly. */
  const fullAt = new Map<string, number>();
  let sweptAt = 0;
  return (address) => {
    const now = performance.now() / 1000;
    if (now - sweptAt > BURST_SECONDS) {
      for (const [each, time] of fullAt) if (time < now) fullAt.delete(each);
      sweptAt = now;
    }
    const next = Math.max(fullAt.get(address) ?? 0, now) + 1 / perSecond;
    if (next - now > BURST_SECONDS + 1e-6) return false;
    fullAt.set(address, next);
    return true;
  };
}
