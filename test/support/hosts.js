// Loopback hosts for a signed file, which add no header of their own.
import { once } from "node:events";
import { createServer } from "node:http";

export const GOOD_HEADERS = {
  "access-control-allow-origin": "*",
  "cache-control": "no-cache",
  etag: '"1"',
};

const started = [];

/** Resolves with the host's URL for the config. `handle` gets the response, and then the request. */
export async function hostThat(handle) {
  const server = createServer((request, response) => handle(response, request));
  started.push(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}/config.json`;
}

export const hostWith = (body, headers = GOOD_HEADERS, status = 200) =>
  hostThat((response) => response.writeHead(status, headers).end(body));

export const redirectTo = (location, headers = GOOD_HEADERS) =>
  hostWith("", { ...headers, location }, 302);

export function closeHosts() {
  for (const server of started.splice(0)) server.close().closeAllConnections();
}

/** Hosts from which no signed file comes, each with what is wrong. */
export const BAD_HOSTS = {
  "is down": [() => hostWith("").finally(closeHosts), /ECONNREFUSED/],
  "answers 404": [() => hostWith("Not found", GOOD_HEADERS, 404), /the host answers HTTP 404/],
  "serves a page": [() => hostWith("<h1>Back soon</h1>"), /is no signed config|is not a file from/],
  "never stops sending": [
    () => hostThat((response) => response.write("x".repeat(300_000))),
    /too large: a signed file may have 262144 bytes/,
  ],
  "redirects in a circle": [() => redirectTo("/config.json"), /redirects more than 20 times/],
  "redirects to plain http": [
    () => redirectTo("http://example.invalid/"),
    /redirects to http:\/\/example\.invalid\/, which is no https/,
  ],
  "stops half-way (slow)": [
    () => hostThat((response) => response.write("{")),
    /timed out after 20 s/,
  ],
};
