// The fake collector in a history. `mode` is an HTTP status, or names a way to misbehave.
import { SECOND } from "../simulated.js";

export function answerBatch(sim, mode, batch, refused) {
  if (mode === "hang") return new Promise(() => {});
  if (mode === "slow") return sim.sleep(3 * SECOND).then(() => 204);
  if (mode === "wavering") return sim.requests % 2 ? 503 : 204;
  if (mode === "offline") throw new Error("offline");
  if (mode === "lost-answer") return Promise.reject(new Error("reset"));
  if (mode === "html") return { status: 200, html: "<html>Sign in to this network" };
  const status = mode !== "picky" ? mode : batch.some(({ seq }) => seq % 3 === 2) ? 400 : 204;
  if ([400, 422].includes(status) && batch.length === 1) refused.add(batch[0].id);
  return status;
}
