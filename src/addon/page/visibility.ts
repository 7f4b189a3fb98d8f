/** Events for when a page is shown to the user. */

const RETURNS = ["pageshow", "visibilitychange", "focus"];

/** Listens for events that may mean that the user is back on the page. Returns a function that stops that. */
export function onReturn(listener: () => unknown): () => void {
  for (const type of RETURNS) addEventListener(type, listener);
  return () => RETURNS.forEach((type) => removeEventListener(type, listener));
}

/**
 * Delays the work until a prerendered page is shown, since Chromium runs scripts in pages that may never
 * be opened. In any other page the work begins synchronously, since the page may be about to close.
 */
export function onceShown<T>(work: () => Promise<T>): Promise<T> {
  if (!(globalThis.document as { prerendering?: boolean } | undefined)?.prerendering) return work();
  return new Promise((shown) => document.addEventListener("prerenderingchange", shown)).then(work);
}
