import { REQUEST_TIMEOUT } from "../../core/base/time.js";

/** `fetch`, with no cookies, a time limit, and an error that names the likely causes. */
export const request = (url: string, options: RequestInit): Promise<Response> =>
  fetch(url, {
    ...options,
    credentials: "omit",
    signal: AbortSignal.timeout(REQUEST_TIMEOUT),
  }).catch((error: unknown) => {
    // `fetch` gives the same TypeError for all of these causes. Redirects are listed because they seldom
    // have the CORS header.
    throw error instanceof TypeError
      ? new TypeError(
          `${error.message} (no connection, the manifest's connect-src, or a redirect or other answer without Access-Control-Allow-Origin)`,
        )
      : error;
  });
