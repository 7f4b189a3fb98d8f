// A seeded study with all that makes folding in parts hard to get right.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { EVERY_STUDY, withdrawalOf } from "../../build/node/data/stored-ping.js";
import { ndjson } from "./cli.js";
import { event, state } from "./crowds.js";
import { dayOf, deletionOf, life, seeded } from "./pings.js";

const DAY = 86_400_000;
/** The collector is down between these days. */
const OUTAGE = [5.2, 6.4];

export const METRICS = [
  { name: "ms", type: "sum", attribute: "ms", role: "primary", cap: 0.95, covariate: "before" },
  { name: "crashed", type: "conversion", event: "crash", role: "guardrail", better: "lower" },
  { name: "each", type: "ratio", numerator: { attribute: "ms" }, denominator: { event: "click" } },
  { name: "slow", type: "count", event: "click", where: { place: "menü" } },
  { name: "misspelt", type: "count", event: "click", where: { place: "tolbar" } },
  { name: "stayed", type: "retention", days: [1, 2] },
  { name: "removed", type: "ending", ending: "user-disable" },
];

export const awkwardPlan = (more) => ({
  study: "trial",
  windowDays: 3,
  segments: ["browser"],
  metrics: METRICS,
  ...more,
});

function lifeOf(n, random) {
  const pick = (...options) => options[Math.floor(random() * options.length)];
  const sometimes = (chance, ...data) => (random() < chance ? data : []);
  const branch = pick("control", "badge");
  const clicks = Array.from({ length: Math.floor(random() * 6) }, () =>
    event("click", 5 * random(), {
      ms: random() < 0.01 ? "n/a" : random() * (branch === "badge" ? 130 : 100),
      place: pick("toolbar", "menü"),
      secret: "not in the plan",
    }),
  );
  const data = [
    ...sometimes(0.9, state("exposed", random())),
    ...clicks,
    ...[1, 2, 3, 4].flatMap((day) => sometimes(0.7, state("active", day))),
    ...sometimes(0.1, event("crash", 3 * random())),
    ...sometimes(0.2, event("survey-due", 2, { survey: "first" })),
    ...sometimes(0.1, event("survey-completed", 2.5, { survey: "first" })),
    ...sometimes(0.02, [1, { error_id: "queue-overflow", count: 2 }]),
  ].sort(([a], [b]) => a - b);
  return life({
    study: random() < 0.05 ? "another \u2028 stüdy" : "trial",
    branch,
    weights: n % 3 ? { control: 1, badge: 1 } : { control: 2, badge: 3 },
    start: 8 * random(),
    days: 5,
    data,
    ending: pick(undefined, "expired", "expired", "user-disable"),
    testing: random() < 0.03,
    installed: {
      heartbeat: true,
      flags: { badge: branch === "badge" },
      traits: { before: random(), browser: pick("firefox", "chromium") },
      ...(random() < 0.4 && { participantId: `pérson ${Math.floor((random() * n) / 3)}` }),
    },
  });
}

/** As the collector got them: some late, twice or never, and from a clock that is wrong. */
function delivered(pings, id, random) {
  const clockError = random() < 0.1 ? Math.floor((random() - 0.5) * 4 * DAY) : 0;
  const onOwnClock = (time) => new Date(time + clockError).toISOString();
  const [down, up] = OUTAGE.map((day) => Date.parse(dayOf(day)));
  return pings.flatMap((ping) => {
    const made = Date.parse(ping.creationDate);
    const copies = random() < 0.02 ? 0 : random() < 0.03 ? 2 : 1;
    return Array.from({ length: copies }, () => {
      const tried = made + (random() < 0.05 ? Math.floor(2 * DAY * random()) : 0);
      const received = tried > down && tried < up ? up + Math.floor(1e6 * random()) : tried;
      return {
        ...ping,
        id: `${id}-${ping.seq}`,
        clientId: id,
        seq: ping.payload.data.study_state === "user-disable" ? null : ping.seq,
        creationDate: onOwnClock(made),
        sentAt: onOwnClock(received),
        receivedAt: new Date(received).toISOString(),
      };
    });
  });
}

/** The pings in the order of their receipt, and the withdrawals of some whose pings are still there. */
export function awkwardStudy(seed, clients) {
  const random = seeded(1 + (Math.imul(seed, 0x9e3779b1) >>> 2));
  const [pings, withdrawals] = [[], []];
  for (let n = 0; n < clients; n++) {
    const clientId = `client-${n}-${Math.floor(random() * 2 ** 24).toString(16)}`;
    const own = lifeOf(n, random);
    const fate = random();
    if (fate < 0.02) own.push(deletionOf(own));
    else if (fate < 0.03) withdrawals.push(withdrawalOf({ study: EVERY_STUDY, clientId }));
    else if (fate < 0.07) withdrawals.push(withdrawalOf({ study: "trial", clientId }));
    pings.push(...delivered(own, clientId, random));
  }
  return {
    pings: pings.sort((a, b) => Date.parse(a.receivedAt) - Date.parse(b.receivedAt)),
    withdrawals,
  };
}

export function writeWithdrawals(folder, withdrawals) {
  writeFileSync(join(folder, "withdrawals.log"), ndjson(withdrawals));
  const counts = [{ study: "trial", branch: "badge", testing: false, count: 3 }];
  writeFileSync(join(folder, "withdrawal-counts.log"), ndjson(counts));
}
