import { createHash } from "node:crypto";
import { setImmediate as settle } from "node:timers/promises";
import { TEST_SEAM, type Platform, type WakeCause } from "../../core/platform.js";
import { HOUR } from "../../core/time.js";
import { uuidOf } from "../uuid.js";
import { parseBatch } from "./ping-server.js";
import { simulatedLocal, simulatedStore, type Disk, type Operate } from "./simulated-storage.js";
import type { SimulatedBrowser, SimulateOptions } from "./simulated-types.js";

type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** One run of the background. When it is no longer the current one, all it awaits hangs. */
interface Run {
  studies: Platform["studies"];
  timers: Set<{ at: number; run(): void }>;
}

const sha256 = (text: string): Buffer => createHash("sha256").update(text).digest();

/** Runs the real library on a simulated browser. Call `start()` on the result. */
export function simulateBrowser<T>(options: SimulateOptions<T>): SimulatedBrowser<T> {
  const { seed = Math.random() } = options;
  const disk: Disk = { values: new Map(), queues: new Map(), local: { ...options.prefs } };
  const accepted = new Set<string>();
  /** Alarms and timers count real time, whatever is done to the clock. */
  const alarms = new Map<string, number>();
  let elapsed = 0;
  let clockOffset = options.now ?? Date.now();
  let script = options.background;
  let granted = options.dataCollection ?? true;
  let version = 1;
  let draws = 0;
  let current: Run | undefined;
  const draw = (): string => `${seed}:${draws++}`;

  function platformFor(run: Run): Platform {
    const hang = new Promise<never>(() => undefined);
    const locks = new Map<string, Promise<unknown>>();
    const operate: Operate = async (name, work) => {
      await Promise.resolve();
      if (run === current) browser.onOperation?.(name, "before");
      if (run !== current) return hang;
      const outcome = await (async () => work())().then(
        (value) => () => value,
        (error: unknown) => () => Promise.reject(error),
      );
      if (run === current) browser.onOperation?.(name, "after");
      return run === current ? outcome() : hang;
    };
    return {
      addonId: "simulated@webext-study.invalid",
      addonVersion: `${version}.0`,
      browserVersion: () => "0.0",
      isPrivate: false,
      studies: run.studies,
      store: simulatedStore(disk, operate),
      local: simulatedLocal(disk, operate),
      now: () => browser.now,
      timer(callback, ms) {
        const timer = { at: elapsed + ms, run: callback };
        run.timers.add(timer);
        return () => void run.timers.delete(timer);
      },
      arm: (study, when) =>
        operate("arm", () =>
          when === Infinity ? alarms.delete(study) : alarms.set(study, when - clockOffset),
        ),
      lock(name, work) {
        const turn = (locks.get(name) ?? Promise.resolve()).then(work, work);
        locks.set(name, turn);
        return turn;
      },
      random: () => sha256(draw()).readUInt32BE() / 2 ** 32,
      uuid: () => uuidOf(draw()),
      sha256: (text) => Promise.resolve(sha256(text)),
      granted: () => operate("granted", () => granted),
      post: (_, body) =>
        operate("post", async () => {
          const batch = parseBatch(body);
          browser.requests++;
          const answer = await browser.reply(batch);
          const reply = typeof answer === "number" ? { status: answer } : answer;
          if (reply.status >= 200 && reply.status < 300) {
            browser.pings.push(...batch.filter(({ id }) => !accepted.has(id) && accepted.add(id)));
          }
          return reply;
        }),
      openUrl: (url) => operate("openUrl", () => browser.openedUrls.push(url)),
      setUninstallUrl: (url) => operate("setUninstallUrl", () => (browser.uninstallUrl = url)),
      uninstall: () =>
        operate("uninstall", () => {
          if (browser.uninstallUrl) browser.openedUrls.push(browser.uninstallUrl);
          browser.installed = false;
          alarms.clear();
          current = undefined;
        }),
      print: (level, ...parts) =>
        void browser.logs.push(`${level}: ${parts.slice(1).map(String).join(" ")}`),
    };
  }

  /** Starts the background if it isn't running, and passes an event to its studies. */
  async function wake(cause?: WakeCause, only?: string): Promise<void> {
    if (!browser.running || !browser.installed) return;
    const isNew = !current;
    const run = (current ??= { studies: new Map(), timers: new Set() });
    if (isNew) {
      Object.assign(globalThis, { [TEST_SEAM]: { platform: platformFor(run) } });
      browser.background = script();
    }
    for (const [name, study] of run.studies) {
      if (cause && (only ?? name) === name) study.wake(cause);
    }
    await settle();
  }

  const browser: Writable<SimulatedBrowser<T>> = {
    background: undefined as T,
    get now() {
      return clockOffset + elapsed;
    },
    running: false,
    installed: true,
    pings: [],
    requests: 0,
    wakes: 0,
    openedUrls: [],
    uninstallUrl: "",
    logs: [],
    local: disk.local,
    reply: () => 204,
    async start() {
      browser.running = true;
      await wake();
      await browser.advance(0);
    },
    kill() {
      browser.running = false;
      current = undefined;
      alarms.clear();
    },
    restart() {
      browser.kill();
      return browser.start();
    },
    stopBackground: () => void (current = undefined),
    update(background) {
      script = background;
      version++;
      current = undefined;
      alarms.clear();
      return wake();
    },
    async advance(ms) {
      if (!(ms >= 0 && ms < Infinity))
        throw new RangeError(`advance takes milliseconds, not ${ms}`);
      const until = elapsed + ms;
      for (await settle(); ;) {
        const timers = [...(current?.timers ?? [])];
        const next = Math.min(...alarms.values(), ...timers.map(({ at }) => at));
        if (next > until) break;
        elapsed = Math.max(elapsed, next);
        const timer = timers.find(({ at }) => at === next);
        if (timer) {
          current?.timers.delete(timer);
          timer.run();
          await settle();
        } else {
          const [study] = [...alarms].find(([, at]) => at === next)!;
          alarms.set(study, elapsed + HOUR);
          browser.wakes++;
          await wake("alarm", study);
        }
      }
      elapsed = until;
    },
    setClock: (now) => void (clockOffset = now - elapsed),
    setDataCollection(value) {
      granted = value;
      return wake(value ? "granted" : "revoked");
    },
    loseDatabase() {
      disk.values.clear();
      disk.queues.clear();
    },
  };
  return browser;
}
