// Injects a history's faults: crashes, and stores that are slow, failing, lost or out of date.
import { broken, MINUTE, replaceLocal, SECOND } from "../simulated.js";

/**
 * @param on Callbacks. `crash()` is called at a crash, and `unsure()` when this run of the
 * background may go ahead without having read both stores. `interrupt(action)` starts an action.
 */
export function makeTroubles(sim, seen, on) {
  let armed, lasting, passing, old, harmed;

  function delay(ms) {
    // `onReady` waits 10 s for a store, and then uses the other store's copy of the state.
    if (ms >= 10 * SECOND) on.unsure();
    return sim.sleep(ms);
  }

  /** Fails an operation. After a failed read, `onReady` uses the other store's copy at once. */
  function fail(operation) {
    if (operation.endsWith(".get")) on.unsure();
    seen.hasLocalFailed ||= operation.startsWith("local");
    throw new Error("injected");
  }

  function step(operation) {
    if (!armed || armed.step-- > 0) return undefined;
    const { kind, ms, action } = armed;
    const isStore = /^(store|local)\./.test(operation);
    if ((kind === "fail" && !isStore) || (kind === "delay" && !operation)) return undefined;
    armed = null;
    if (kind === "interrupt") return void on.interrupt(action);
    seen.faults++;
    if (kind === "kill" || kind === "stop") {
      on.crash();
      seen.hasCrashed = true;
      seen.wasKilled ||= kind === "kill";
      return kind === "kill" ? sim.kill() : sim.stopBackground();
    }
    // Even after a brief fallback to the backup, the library reports how many pings it may have
    // lost.
    seen.mayHaveLost = true;
    if (kind === "fail") fail(operation);
    return delay(ms);
  }

  /**
   * Starts a temporary fault in place of the last one, unless a store is already broken for good.
   */
  function begin(trouble) {
    passing = lasting ? undefined : trouble;
    seen.faults++;
    seen.mayHaveLost = true;
  }

  const slowDown = (which, ms) => begin((name) => name.startsWith(which) && delay(ms));

  /**
   * Runs `harm` after a restart or a call has repaired both stores: only one may be lost at a time.
   */
  async function withBothStores(after, harm) {
    const next = armed;
    armed = passing = null;
    // Ten minutes is long enough for any delayed operation to finish.
    await on.advance(after === "wait" ? 10 * MINUTE : 0);
    if (after === "wait") await on.use();
    // Only a start finds that the database was changed from outside.
    if (after === "restart" || harmed === "store") await sim.restart();
    armed = next;
    if (!lasting && sim.installed && on.hasStudies()) await harm();
  }

  /**
   * Makes an action that empties or rolls back one store. Given `ms`, it restarts with the other
   * slow.
   */
  const harming = (harm) => (which, after, ms) =>
    withBothStores(after, () => {
      harm((harmed = which));
      if (ms === null) return undefined;
      slowDown(which === "store" ? "local" : "store", ms);
      on.crash();
      return sim.restart();
    });

  return {
    arm: (fault) => (armed = { ...fault }),
    isCalm: () => !armed && !lasting && !passing,
    calm: () => (armed = passing = null),
    inListener: () => void step(""),
    onOperation(name, phase) {
      // The server sees a request as it is made, and may be slow to answer it.
      const isBefore = phase === "before" && name !== "post";
      const struck = step(isBefore ? name : "");
      return lasting?.(name, phase) || struck || (isBefore && passing?.(name, phase));
    },

    actions: {
      slowDown,
      outage(which, ms) {
        const outage = (name) => name.startsWith(which) && fail(name);
        const start = () => {
          begin(outage);
          void sim.sleep(ms).then(() => passing === outage && (passing = null));
        };
        return harmed ? withBothStores("wait", start) : start();
      },
      breakStore: (which, how) =>
        withBothStores("restart", () => {
          lasting = broken(which, how);
          seen.brokenStore = which;
          seen.hasLocalFailed ||= which === "local";
          seen.faults++;
        }),
      lose: harming((which) => {
        if (which === "local") return replaceLocal(sim);
        sim.loseDatabase();
        seen.mayHaveLost = true;
      }),
      keepCopies: () => (old = { local: structuredClone(sim.local), store: sim.database() }),
      putBack: harming((which) => {
        if (!old) return;
        Object.assign(seen, { mayHaveLost: true, hasOldCopy: true });
        if (which === "local") replaceLocal(sim, old.local);
        else sim.restoreDatabase(old.store);
      }),
    },
  };
}
