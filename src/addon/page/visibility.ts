/** When a page is before the participant's eyes. */

const RETURNS = ["pageshow", "visibilitychange", "focus"];

/** Listens for whatever may mean that the participant is back. Returns what stops it. */
export function onReturn(listener: () => unknown): () => void {
  for (const type of RETURNS) addEventListener(type, listener);
  return () => RETURNS.forEach((type) => removeEventListener(type, listener));
}

/**
 * Chromium runs scripts in pages that it prerenders, which may never be opened. In any other page
 * the work begins at once, since the page may be leaving.
 */
export function onceShown<T>(work: () => Promise<T>): Promise<T> {
  if (!(globalThis.document as { prerendering?: boolean } | undefined)?.prerendering) return work();
  return new Promise((shown) => document.addEventListener("prerenderingchange", shown)).then(work);
}
