// One person of the drill: the real library in a simulated browser, which is opened, used and closed.
import { createStudies } from "webext-study";
import { createFlags } from "webext-study/flags";
import { simulateBrowser } from "webext-study/testing";
import { HOUR, MINUTE, setupWith } from "../test/support/simulated.js";
import { seededRanges } from "./seeded-ranges.js";

export const FLAG = "sync";
/** These keep their browser open. The others have it open for 20 minutes to 8 hours, and then closed for up to 16. */
const STAYS_OPEN = 0.4;
/** In either branch, this share crashes for other reasons on its first day. */
const USUAL_CRASHES = 0.02;

/**
 * @param drill Its `seed`, `start`, `publicKey`, the `file` that is served, and the share that the new value makes `crash`.
 * @param upload Gets each batch of pings.
 */
export function personOf(number, drill, upload) {
  const between = seededRanges(`${drill.seed}:${number}`);
  const happens = (chance) => between(0, 1e6) < 1e6 * chance;
  const staysOpen = happens(STAYS_OPEN);
  const [openFor, closedFor] = [
    () => between(20 * MINUTE, 8 * HOUR),
    () => between(MINUTE, 16 * HOUR),
  ];
  /** The time of use that is left until each kind of crash. */
  const until = {
    planted: happens(drill.crash) ? between(0, HOUR) : Infinity,
    usual: happens(USUAL_CRASHES) ? between(0, 24 * HOUR) : Infinity,
  };
  const sim = simulateBrowser({
    seed: drill.seed * 1e6 + number,
    // Each browser's polls have a phase of their own.
    now: drill.start - between(MINUTE, 6 * MINUTE),
    config: drill.file,
    background() {
      const remote = { url: "https://example.invalid/config.json", publicKeys: [drill.publicKey] };
      const flags = createFlags({ defaults: { [FLAG]: false }, remote });
      const research = createStudies({ flags, telemetry: setupWith().telemetry, studies: {} });
      research.setup();
      flags.subscribe((values) => (person.hasNewValue = values[FLAG]));
      return { flags, research };
    },
  });
  sim.reply = (batch) => (upload(batch), 204);
  const isOpenAtStart = staysOpen || happens(1 / 3);
  let switchesAt = staysOpen
    ? Infinity
    : drill.start + between(0, isOpenAtStart ? openFor() : closedFor());

  const person = {
    hasNewValue: false,
    /** When the planted fault struck, if it has. */
    crashedAt: undefined,
    isRunningParticipant: () => sim.running && sim.pings.length > 0,
    async begin() {
      await sim.start();
      await sim.advance(drill.start - sim.now);
      if (!isOpenAtStart) sim.kill();
    },
    /** @param file What the collector serves meanwhile. */
    async liveUntil(time, file) {
      if (!sim.running && time < switchesAt) return;
      sim.publish(file);
      if (!sim.running) await sim.advance(time - MINUTE - sim.now);
      if (time >= switchesAt) {
        switchesAt = time + (sim.running ? closedFor() : openFor());
        if (sim.running) return sim.kill();
        await sim.start();
      }
      const hadNewValue = person.hasNewValue;
      await sim.advance(time - sim.now);
      until.usual -= MINUTE;
      if (hadNewValue && person.hasNewValue) until.planted -= MINUTE;
      for (const kind of Object.keys(until).filter((each) => until[each] <= 0)) {
        if (kind === "planted") person.crashedAt = time + until.planted;
        until[kind] = Infinity;
        void sim.background.research.track("crash");
      }
    },
  };
  return person;
}
