/** Child processes and scratch folders that never outlive this process. */
import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { waitFor } from "./wait.js";

const leftovers = new Set<() => void>();
let watching = false;

/** Returns a function that runs the clean-up now. Otherwise it runs at exit, newest first. */
function atExit(cleanUp: () => void): () => void {
  if (!watching) {
    watching = true;
    process.on("exit", () => [...leftovers].reverse().forEach((each) => each()));
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      // A signal skips "exit" unless it is handled. Another handler means that someone else will.
      process.on(signal, () => {
        if (process.listenerCount(signal) === 1) process.exit(128 + constants.signals[signal]);
      });
    }
  }
  leftovers.add(cleanUp);
  return () => {
    if (leftovers.delete(cleanUp)) cleanUp();
  };
}

export function scratchFolder(): { path: string; remove(): void } {
  const path = mkdtempSync(join(tmpdir(), "webext-study-"));
  return {
    path,
    remove: atExit(() => rmSync(path, { recursive: true, force: true, maxRetries: 10 })),
  };
}

export interface Child {
  readonly running: boolean;
  /** Calls the listener with each line of its standard error. */
  onLine(listener: (line: string) => void): void;
  /** Waits for a sign of life, and fails with the program's last words if it exits first. */
  ready<T>(sign: (output: string) => T | Promise<T>): Promise<NonNullable<T>>;
  /** Waits for it to exit, if `patient`, then kills it and all that it started. */
  end(patient?: boolean): Promise<void>;
}

export function startProcess(path: string, args: string[], env: NodeJS.ProcessEnv = {}): Child {
  const isWindows = process.platform === "win32";
  // Its own process group, so that one signal reaches the browser's many processes.
  const child = spawn(path, args, {
    detached: !isWindows,
    stdio: ["ignore", "pipe", "pipe"],
    env: { ...process.env, ...env },
  });
  let output = "";
  let running = true;
  const hear = (chunk: unknown): void => void (output = (output + String(chunk)).slice(-4000));
  child.stdout.on("data", hear);
  child.stderr.on("data", hear);
  child.on("error", (error) => (hear(error), (running = false)));
  child.on("exit", () => (running = false));
  let pipesOpen = true;
  child.on("close", () => (pipesOpen = false));

  const kill = atExit(() => {
    if (child.pid === undefined) return;
    if (isWindows) return void spawnSync("taskkill", ["/pid", String(child.pid), "/t", "/f"]);
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch {
      // The whole group has exited.
    }
  });

  return {
    get running() {
      return running;
    },
    onLine: (listener) => void createInterface(child.stderr).on("line", listener),
    ready: (sign) =>
      waitFor(`${path} to start`, () => {
        if (!running) throw new Error(`${path} exited at its start:\n${output}`);
        return sign(output);
      }),
    async end(patient) {
      try {
        if (patient) await waitFor(`${path} to quit`, () => !running);
      } finally {
        kill();
        // Its children hold the pipes, so these close when the last of them is gone.
        await waitFor(`${path} to die`, () => !pipesOpen);
      }
    },
  };
}
