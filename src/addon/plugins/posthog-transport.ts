import { secureUrl } from "../../core/base/common-checks.js";
import { REQUEST_TIMEOUT } from "../../core/base/time.js";
import { fields, must } from "../../core/base/validate.js";
import { POSTHOG_HOST, type Ping } from "../../core/pings/pings.js";
import type { Transport } from "../../core/setup/study-setup.js";

export interface PostHogOptions {
  /** The project's public key, which begins with `phc_`. */
  readonly apiKey: string;
  /** Default: `https://us.i.posthog.com`. */
  readonly host?: string;
}

const projectKey = (value: unknown, path: string): void => {
  // The message must not show a secret key.
  const given = typeof value === "string" && /^ph[xs]_/.test(value) ? "a secret key" : value;
  must("the project's public key", (key) => typeof key === "string" && /^[\w-]+$/.test(key))(
    given,
    path,
  );
};

function eventName({ type, payload: { data } }: Ping): string {
  if (data.study_state === "exposed") return "$feature_flag_called";
  if (type === "shield-study-addon") return "study data";
  if (type === "shield-study-error") return "study error";
  if (type === "deletion-request") return "study deletion request";
  return data.study_state_fullname ? "study ended" : `study ${data.study_state}`;
}

function eventOf(ping: Ping): object {
  const { study_name: study, branch, addon_version, testing, data } = ping.payload;
  const { attributes, properties, event, ...details } = data;
  const isExposure = data.study_state === "exposed";
  return {
    uuid: ping.id,
    event: event ?? eventName(ping),
    distinct_id: ping.clientId,
    timestamp: ping.creationDate,
    properties: {
      ...ping.traits,
      ...attributes,
      ...properties,
      ...details,
      study_name: study,
      study_seq: ping.seq,
      study_testing: testing,
      study_participant: ping.participantId,
      study_weights: ping.weights,
      study_deadline: ping.deadline,
      addon_version,
      [`$feature/${study}`]: branch,
      ...(isExposure && { $feature_flag: study, $feature_flag_response: branch }),
      $lib: "webext-study",
      $geoip_disable: true,
    },
  };
}

/** A `telemetry.transport` that sends pings to PostHog as events. */
export function posthog(options: PostHogOptions): Transport {
  fields({ apiKey: projectKey, host: secureUrl }, "apiKey")(options, "posthog");
  const url = `${(options.host ?? POSTHOG_HOST).replace(/\/+$/, "")}/batch/`;
  return (pings) =>
    fetch(url, {
      method: "POST",
      headers: { "content-type": "application/json" },
      // With a sent_at, PostHog would shift each batch by its own delay, and so reorder events.
      body: JSON.stringify({ api_key: options.apiKey, batch: pings.map(eventOf) }),
      credentials: "omit",
      redirect: "manual",
      signal: AbortSignal.timeout(REQUEST_TIMEOUT),
    });
}
