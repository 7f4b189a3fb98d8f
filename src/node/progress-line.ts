/** Shows how far long work has come, on standard error: in place on a terminal, else a line a second. */
const CLEAR_LINE = "\r\x1b[K";

/** @param share From 0 to 1, or NaN if the end isn't known, as in a pipe. */
export type OnProgress = (share: number, done: number) => void;

let isLineShown = false;

/** So that the next text doesn't run on from it. */
export function clearProgress(): void {
  if (isLineShown) process.stderr.write(CLEAR_LINE);
  isLineShown = false;
}

/**
 * Work that is done within a moment shows nothing.
 * @param secondsALine Where it isn't shown in place.
 */
export async function withProgress<T>(
  activity: string,
  work: (onProgress: OnProgress) => Promise<T>,
  { unit = "pings", secondsALine = 1 } = {},
): Promise<T> {
  const { isTTY } = process.stderr;
  const pause = isTTY ? 200 : 1000 * secondsALine;
  let shownAt = performance.now();
  function onProgress(share: number, count: number): void {
    if (performance.now() - shownAt < pause) return;
    shownAt = performance.now();
    const done = Number.isFinite(share) ? `${Math.min(100, Math.floor(100 * share))}%, ` : "";
    const line = `${activity}: ${done}${count.toLocaleString("en")} ${unit}`;
    process.stderr.write(isTTY ? CLEAR_LINE + line : `${line}\n`);
    isLineShown = isTTY;
  }
  return work(onProgress).finally(clearProgress);
}
