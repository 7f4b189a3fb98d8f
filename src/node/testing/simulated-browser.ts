import { createHash } from "node:crypto";
import { setImmediate as settle } from "node:timers/promises";
import { messageOf, StudyError } from "../../core/base/errors.js";
import { createAlarmOwner, type Alarm, type AlarmClock } from "../../core/platform/shared-alarm.js";
import { STUDY_PORT } from "../../core/platform/reserved-names.js";
import {
  type Answerer,
  type PagePlatform,
  type Platform,
  type WakeCause,
} from "../../core/platform/platform.js";
import { isDelivered, isWebPage } from "../../core/pings/reply.js";
import { MAX_UNINSTALL_URL } from "../../core/setup/check-setup.js";
import { BASE_GRANT } from "../../core/study/consent.js";
import { uuidOf } from "../uuid.js";
import { parseBatch } from "./ping-server.js";
import { environmentOf } from "./simulated-client.js";
import { simulatedHost } from "./simulated-host.js";
import { asBackground, servePages } from "./simulated-seam.js";
import {
  copy,
  dumpDatabase,
  itemsIn,
  newDisk,
  simulatedLocal,
  simulatedStore,
  type Operate,
} from "./simulated-storage.js";
import type { SimulatedBrowser, SimulatedGrants, SimulateOptions } from "./simulated-types.js";

type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** One run of the background. When it is no longer the current one, all it awaits hangs. */
interface Run {
  wakers: ((cause: WakeCause) => void)[];
  startListeners: (() => void)[];
  ports: Map<string, Answerer>;
  timers: Timers;
  /** Runs code as this background's. */
  inside<T>(work: () => T): T;
}

type Timers = Set<{ at: number; run(): void }>;

const sha256 = (text: string): Buffer => createHash("sha256").update(text).digest();

const isGranted = (grants: SimulatedGrants, name: string): boolean | undefined =>
  typeof grants === "boolean" ? grants : grants?.includes(name);

/** Runs the real library on a simulated browser. Call `start()` on the result. */
export function simulateBrowser<T>(options: SimulateOptions<T>): SimulatedBrowser<T> {
  const { seed = Math.random() } = options;
  const disk = newDisk(options.prefs, options.database);
  const environment = environmentOf(options.client);
  const accepted = new Set<string>();
  /** It and the timers count real time, whatever is done to the clock. */
  let alarm: Alarm | undefined;
  let elapsed = 0;
  let clockOffset = options.now ?? Date.now();
  let script = options.background;
  let granted = options.dataCollection === undefined ? true : options.dataCollection;
  let version = 1;
  let draws = 0;
  let current: Run | undefined;
  const draw = (): string => `${seed}:${draws++}`;

  const localWatchers = new Set<(keys: string[]) => unknown>();
  const host = simulatedHost();
  host.publish(options.config);
  const pageTimers: Timers = new Set();

  function addTimer(timers: Timers, run: () => void, ms: number): () => void {
    const timer = { at: elapsed + ms, run };
    timers.add(timer);
    return () => void timers.delete(timer);
  }

  /** An add-on's own page, in a normal window. */
  const page: PagePlatform = {
    version: () => `${version}.0`,
    isPrivate: () => false,
    now: () => browser.now,
    timer: (run, ms) => addTimer(pageTimers, run, ms),
    read: (keys) => Promise.resolve(itemsIn(disk, keys)),
    watch(prefix, listener) {
      const watcher = (keys: string[]): unknown =>
        keys.some((key) => key.startsWith(prefix)) && listener();
      localWatchers.add(watcher);
      return () => void localWatchers.delete(watcher);
    },
    async call(port, call) {
      const run = startBackground();
      const answer = run?.ports.get(port);
      if (!run || !answer) throw new StudyError("no-background", "no background answers there");
      const caller = { isOwnPage: true, isPrivate: false };
      try {
        return copy(await run.inside(() => answer(copy(call), caller)));
      } catch (error) {
        throw new StudyError((error as Partial<StudyError>).code ?? "bad-setup", messageOf(error));
      }
    },
  };

  function platformFor(run: Run): Platform {
    const hang = new Promise<never>(() => undefined);
    const locks = new Map<string, Promise<unknown>>();
    const operate: Operate = async (name, work) => {
      await Promise.resolve();
      const holdUp = run === current && browser.onOperation?.(name, "before");
      if (holdUp instanceof Promise) await holdUp;
      if (run !== current) return hang;
      const outcome = await (async () => work())().then(
        (value) => () => value,
        (error: unknown) => () => Promise.reject(error),
      );
      if (run === current) browser.onOperation?.(name, "after");
      return run === current ? outcome() : hang;
    };
    const clock: AlarmClock = {
      now: () => browser.now,
      getAlarm: () =>
        operate("getAlarm", () => alarm && { ...alarm, when: alarm.when + clockOffset }),
      setAlarm: (next) =>
        operate("arm", () => (alarm = next && { ...next, when: next.when - clockOffset })),
    };
    return {
      addonId: "simulated@webext-study.invalid",
      addonVersion: `${version}.0`,
      browserVersion: () => environment.version,
      standIns: {
        signedFiles: host.filesFor(operate, () => browser.requests++),
        getEnvironment: () => Promise.resolve(environment),
        onBrowserStart: (listener) => void run.startListeners.push(listener),
      },
      isPrivate: false,
      isMainBackground: true,
      hasInbox: false,
      onWake: (waker) => void run.wakers.push(waker),
      serve: (port, answer) => void run.ports.set(port, answer),
      listen({ wake, answer }) {
        run.wakers.push(wake);
        run.ports.set(STUDY_PORT, answer);
      },
      store: simulatedStore(disk, operate),
      local: simulatedLocal(disk, operate, (keys) =>
        localWatchers.forEach((watcher) => watcher(keys)),
      ),
      timer: (callback, ms) => addTimer(run.timers, () => run.inside(callback), ms),
      ...clock,
      shareAlarm: createAlarmOwner(clock, true),
      lock(name, work) {
        const turn = (locks.get(name) ?? Promise.resolve()).then(work, work);
        locks.set(name, turn);
        return turn;
      },
      random: () => sha256(draw()).readUInt32BE() / 2 ** 32,
      uuid: () => uuidOf(draw()),
      sha256: (text) => Promise.resolve(sha256(text)),
      readGrants: () =>
        operate("granted", () => {
          const now = granted;
          return (name) => isGranted(now, name);
        }),
      post: (url, body) =>
        operate("post", async () => {
          const batch = parseBatch(body);
          browser.requests++;
          const answer = await browser.reply(batch, url);
          const { html = "", ...reply } = typeof answer === "number" ? { status: answer } : answer;
          if (isDelivered(reply.status) && !isWebPage(html, "text/html")) {
            browser.pings.push(...batch.filter(({ id }) => !accepted.has(id) && accepted.add(id)));
          }
          const headers = new Map([["content-type", "text/html"]]);
          return { ...reply, headers, text: () => Promise.resolve(html) };
        }),
      openUrl: (url, note) =>
        operate("openUrl", () => {
          Object.assign(disk.local, note);
          browser.openedUrls.push(url);
        }),
      setUninstallUrl: (url) =>
        operate("setUninstallUrl", () => {
          if (url.length > MAX_UNINSTALL_URL) throw new Error("the uninstall URL is too long");
          browser.uninstallUrl = url;
        }),
      uninstall: () =>
        operate("uninstall", () => {
          if (browser.uninstallUrl) browser.openedUrls.push(browser.uninstallUrl);
          browser.installed = false;
          alarm = undefined;
          current = undefined;
        }),
      print: (level, ...parts) =>
        void browser.logs.push(`${level}: ${parts.slice(1).map(String).join(" ")}`),
    };
  }

  function startBackground(): Run | undefined {
    if (current || !browser.running || !browser.installed) return current;
    const run: Run = {
      wakers: [],
      startListeners: [],
      ports: new Map(),
      timers: new Set(),
      inside: (work) => asBackground(platform, work),
    };
    const platform = platformFor(run);
    current = run;
    browser.background = run.inside(script);
    return run;
  }

  /** Starts the background as `onStartup` and `onInstalled` do. */
  function announceStart(): void {
    const run = startBackground();
    run?.inside(() => run.startListeners.forEach((listener) => listener()));
  }

  /** Starts the background if it isn't running, and passes an event to it. */
  async function wake(cause?: WakeCause): Promise<void> {
    const run = startBackground();
    if (cause) run?.inside(() => run.wakers.forEach((waker) => waker(cause)));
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
      const wasRunning = browser.running;
      browser.running = true;
      servePages(page);
      if (!wasRunning) announceStart();
      await wake();
      await browser.advance(0);
    },
    kill() {
      browser.running = false;
      current = undefined;
      alarm = undefined;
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
      alarm = undefined;
      announceStart();
      return wake();
    },
    async advance(ms) {
      if (!(ms >= 0 && ms < Infinity))
        throw new RangeError(`advance takes milliseconds, not ${ms}`);
      const until = elapsed + ms;
      for (await settle(); ;) {
        const timers = [...(current?.timers ?? []), ...pageTimers];
        const next = Math.min(alarm?.when ?? Infinity, ...timers.map(({ at }) => at));
        if (next > until) break;
        elapsed = Math.max(elapsed, next);
        const timer = timers.find(({ at }) => at === next);
        if (timer) {
          current?.timers.delete(timer);
          pageTimers.delete(timer);
          timer.run();
          await settle();
        } else {
          alarm = { ...alarm!, when: elapsed + alarm!.every };
          browser.wakes++;
          await wake({ type: "alarm" });
        }
      }
      elapsed = until;
    },
    sleep: (ms) => new Promise((resolve) => void addTimer(pageTimers, resolve, ms)),
    setClock: (now) => void (clockOffset = now - elapsed),
    setDataCollection(value) {
      const before = granted;
      granted = value;
      const grants = [BASE_GRANT, ...(Array.isArray(before) ? (before as string[]) : [])].filter(
        (name) => isGranted(before, name) && isGranted(value, name) === false,
      );
      return wake(grants.length ? { type: "revoked", grants } : { type: "granted" });
    },
    publish: host.publish,
    clearAlarms: () => void (alarm = undefined),
    database: () => dumpDatabase(disk),
    restoreDatabase(database) {
      const { values, queues } = newDisk({}, database);
      Object.assign(disk, { values, queues });
    },
    loseDatabase() {
      disk.values.clear();
      disk.queues.clear();
    },
  };
  return browser;
}
