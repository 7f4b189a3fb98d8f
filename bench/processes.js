import { spawnSync } from "node:child_process";

/** The time and the peak memory of a whole Node process. */
export function measure(...args) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ["--import", new URL("print-memory.js", import.meta.url).href, ...args],
    { encoding: "utf8" },
  );
  if (status) throw new Error(stderr);
  return { ms: performance.now() - start, mb: Number(stdout.trim().split("\n").at(-1)) };
}
