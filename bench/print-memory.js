// With `node --import`, prints the process's peak memory in MB as it exits.
import { existsSync, readFileSync } from "node:fs";
import { isMainThread } from "node:worker_threads";

const STATUS = "/proc/self/status";

// On Linux, maxRSS is never below that of the parent that forked the process.
const peakKilobytes = () =>
  existsSync(STATUS)
    ? /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, "utf8"))[1]
    : process.resourceUsage().maxRSS;

if (isMainThread) process.on("exit", () => console.log(peakKilobytes() / 1024));
