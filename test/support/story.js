// A whole study: simulated browsers run the real library, into the real collector.
import { createStudy } from "webext-study";
import { simulateBrowser } from "webext-study/testing";
import { fileStore } from "../../build/node/collector/file-store.js";
import { startCollector } from "../../build/node/collector/server.js";
import { ndjson } from "./cli.js";
import { seeded } from "./pings.js";
import { DAY, HOUR, SECOND, START } from "./simulated.js";

/** The badge raises the chance of a click by this much. */
export const EFFECT = 0.1;
const [ENROLMENT_DAYS, STUDY_DAYS] = [14, 7];

export const PLAN = {
  population: "exposed",
  windowDays: 5,
  plannedParticipants: 3000,
  metrics: [
    { name: "clicked", type: "conversion", event: "click", role: "primary" },
    { name: "pages read", type: "sum", attribute: "pages", cap: 0.99, covariate: "priorPages" },
    { name: "back after four days", type: "retention", days: [4, 6] },
    {
      name: "said no thanks",
      type: "ending",
      ending: "dismissed",
      role: "guardrail",
      better: "lower",
    },
  ],
  segments: ["plan"],
};

/** One person's uploads, each with the true time at which it was made. */
async function liveThrough(seed, random) {
  const day = Math.floor(random() * ENROLMENT_DAYS);
  const joinedAt = START + day * DAY + Math.floor(random() * 20) * HOUR;
  // The keen come first, while few get the badge. Pooled blindly, the badge would lose.
  const isEarly = day < ENROLMENT_DAYS / 2;
  const clockError = random() < 0.1 ? (random() < 0.5 ? -3652 : 3652) * DAY : 0;
  const lastDay = random() < 0.15 ? Math.floor(random() * STUDY_DAYS) : STUDY_DAYS + 1;
  const traits = {
    plan: random() < 0.3 ? "paid" : "free",
    priorPages: Math.round(-8 * Math.log(random())),
  };
  function background() {
    const study = createStudy({
      activeExperimentName: "toolbar-badge",
      weightedVariations: [
        { name: "control", weight: isEarly ? 4 : 1 },
        { name: "badge", weight: isEarly ? 1 : 2 },
      ],
      endings: { dismissed: {} },
      expire: { days: STUDY_DAYS },
      traits,
      telemetry: { endpoint: "https://example.invalid/", removeTestingFlag: true, heartbeat: true },
    });
    void study.setup();
    return study;
  }
  const sim = simulateBrowser({ background, seed, now: joinedAt + clockError });
  const uploads = [];
  sim.reply = (batch) => uploads.push({ at: sim.now - clockError, batch }) && 204;

  for (let studyDay = 0; studyDay <= lastDay; studyDay += 2) {
    await sim.start();
    const study = sim.background;
    const hasBadge = (await study.expose())?.name === "badge";
    if (!studyDay && random() < (isEarly ? 0.55 : 0.15) + (hasBadge ? EFFECT : 0))
      await study.track("click");
    await study.track("read", { pages: Math.round(traits.priorPages * (0.5 + random())) });
    if (random() < 0.02) await study.endStudy("dismissed");
    await sim.advance(SECOND);
    sim.kill();
    await sim.advance(2 * DAY);
  }
  return uploads;
}

export async function runStory(folder, people) {
  const random = seeded(7);
  const byHour = new Map();
  for (let seed = 0; seed < people; seed++) {
    for (const { at, batch } of await liveThrough(seed, random)) {
      const hour = at - (at % HOUR);
      byHour.set(hour, [...(byHour.get(hour) ?? []), ...batch]);
    }
  }
  let now;
  const store = await fileStore(folder, console.error);
  const options = { host: "127.0.0.1", port: 0, rate: 1e6, now: () => now, log: console.error };
  const collector = await startCollector({ store, ...options });
  for (now of [...byHour.keys()].sort((a, b) => a - b)) {
    const body = ndjson(byHour.get(now));
    const { status } = await fetch(`${collector.origin}/v1/pings`, { method: "POST", body });
    if (status !== 204) throw new Error(`the collector answered ${status}`);
  }
  await collector.close();
  await store.close();
}
