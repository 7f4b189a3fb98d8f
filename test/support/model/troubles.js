// What goes wrong in the browser during a history.
import { broken, MINUTE, replaceLocal, SECOND } from "../simulated.js";

/**
 * @param on `crash()` is told of a crash, and `unsure()` that this run may not know both copies in
 * time. `interrupt(action)` starts an action.
 */
export function makeTroubles(sim, seen, on) {
  let armed, lasting, passing, old, harmed;

  function delay(ms) {
    // `onReady` waits this long for a store, and then goes by the other one's copy.
    if (ms >= 10 * SECOND) on.unsure();
    return sim.sleep(ms);
  }

  /** Nor does it wait for a store that fails outright. */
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
    // Going on with the backup for a moment is reported as a bound on a loss.
    seen.mayHaveLost = true;
    if (kind === "fail") fail(operation);
    return delay(ms);
  }

  /** One trouble at a time, and none for the one store that is left. */
  function begin(trouble) {
    passing = lasting ? undefined : trouble;
    seen.faults++;
    seen.mayHaveLost = true;
  }

  const slowDown = (which, ms) => begin((name) => name.startsWith(which) && delay(ms));

  /** One store may be lost only while the other is whole, which a start or a call sees to. */
  async function withBothStores(after, harm) {
    const next = armed;
    armed = passing = null;
    // A step that was slow is over by then.
    await on.advance(after === "wait" ? 10 * MINUTE : 0);
    if (after === "wait") await on.use();
    // Only a start finds that the database was changed from outside.
    if (after === "restart" || harmed === "store") await sim.restart();
    armed = next;
    if (!lasting && sim.installed && on.hasStudies()) await harm();
  }

  /** The next start may find the whole store slow, with the other one stale or empty. */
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
