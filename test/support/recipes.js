// A static host for recipes, with ETags.
import { createHash } from "node:crypto";
import { exportJWK, FlattenedSign, generateKeyPair } from "jose";
import { waitFor } from "webext-study/testing";
import { serveLoopback } from "../../build/node/testing/loopback.js";

export async function recipeHost(study = "trial") {
  const keys = await generateKeyPair("ES256");
  const server = await serveLoopback((_, request, response) => {
    const { file } = host;
    const etag = `"${createHash("sha256").update(String(file)).digest("hex")}"`;
    const status =
      typeof file === "number" ? file : request.headers["if-none-match"] === etag ? 304 : 200;
    host.requests.push({ url: request.url, headers: request.headers, status });
    if (file === "reset") request.socket.destroy();
    else if (file !== "hang")
      response.writeHead(status, { etag }).end(status === 200 ? file : undefined);
  });
  const host = {
    url: `${server.origin}/recipe.json`,
    publicKey: await exportJWK(keys.publicKey),
    /** The file's text, a status, "hang" or "reset". */
    file: 404,
    requests: [],
    close: server.close,
    sign: async (recipe, key = keys.privateKey) =>
      JSON.stringify(
        await new FlattenedSign(Buffer.from(JSON.stringify({ study, ...recipe })))
          .setProtectedHeader({ alg: "ES256" })
          .sign(key),
      ),
    publish: async (recipe) => void (host.file = await host.sign(recipe)),
    /**
     * Waits for the next poll, after which the next alarm is farthest away. A worker that is stopped as its
     * alarm fires has set no new one, and Chromium repeats the old one only in an hour.
     */
    justPolled() {
      const from = host.requests.length;
      return waitFor("a poll", () => host.requests.length > from);
    },
    /**
     * Waits for two more polls, since the add-on has acted on the first by the time of the second.
     */
    polled() {
      const from = host.requests.length;
      return waitFor("two polls", () => host.requests.length >= from + 2);
    },
  };
  return host;
}
