import { randomUUID } from "node:crypto";

const START = Date.parse("2027-01-01");

/** The time so many days after these studies begin, as a ping gives it. */
export const dayOf = (day) => new Date(START + day * 86_400_000).toISOString();

/**
 * One participant's pings: the enrolment on day `start`, one for each of `data`, and the ending if
 * there is one. Those come `days` later, unless an entry of `data` is `[days, what the ping says]`.
 */
export function life({
  study = "trial",
  branch = "control",
  weights = { control: 1, badge: 1 },
  data = [],
  ending,
  days = 1,
  testing = false,
  start = 0,
  installed = {},
} = {}) {
  const clientId = randomUUID();
  const state = (study_state, more) => ({ study_state, ...more });
  const known = ["ineligible", "expired", "user-disable"].includes(ending);
  const all = [
    state("enter"),
    ...(ending === "ineligible" ? [] : [state("installed")]),
    ...data.map((each) =>
      Array.isArray(each) ? { day: each[0], ...each[1] } : { attributes: each },
    ),
    ...(ending
      ? [state(known ? ending : "ended-positive", { study_state_fullname: ending }), state("exit")]
      : []),
  ];
  return all.map(({ day = days, ...each }, seq) => {
    const type = each.study_state
      ? "shield-study"
      : each.error_id
        ? "shield-study-error"
        : "shield-study-addon";
    const isStart = ["enter", "installed"].includes(each.study_state);
    return {
      id: randomUUID(),
      type,
      creationDate: dayOf(start + (isStart ? 0 : day)),
      clientId,
      seq,
      ...(each.study_state === "installed" && { weights, ...installed }),
      payload: {
        version: 3,
        study_name: study,
        branch,
        addon_version: "1.0",
        shield_version: "0.1.0",
        type,
        testing,
        data: each,
      },
    };
  });
}

export function deletionOf([first]) {
  const type = "deletion-request";
  return {
    ...first,
    id: randomUUID(),
    type,
    seq: 1000,
    payload: { ...first.payload, type, data: {} },
  };
}

/** Random numbers from 0 to 1 that a seed decides. */
export function seeded(seed) {
  let state = seed;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}
