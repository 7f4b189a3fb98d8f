/** Turns a setup's `telemetry` into the destination of its pings, and the function that sends them. */
import type { Destination } from "../../../core/pings/outbox.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { Transport } from "../../../core/setup/study-setup.js";

interface Telemetry {
  transport?: Transport;
  endpoint?: string | null;
}

export const destinationOf = ({ transport, endpoint }: Telemetry): Destination =>
  (!transport && endpoint) || null;

/** The author's own transport, or else HTTP to the endpoint. */
export function transportOf(
  platform: Platform,
  { transport, endpoint }: Telemetry,
): Transport | undefined {
  if (transport || !endpoint) return transport ?? undefined;
  return (pings) =>
    platform.post(endpoint, pings.map((ping) => JSON.stringify(ping) + "\n").join(""));
}
