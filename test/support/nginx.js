// Real nginx on loopback, with the manual's own sample.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { findProgram, freePort, makeCertificate } from "./servers.js";

export const findNginx = () => findProgram("nginx");

/** @param lines A `server` from the manual. A relative path in it is in the result's `folder`. */
export async function startNginx(lines) {
  const folder = mkdtempSync(join(tmpdir(), "webext-study-nginx-"));
  // Its workers aren't root.
  chmodSync(folder, 0o755);
  const ca = readFileSync(makeCertificate(folder, "IP:127.0.0.1"));
  const port = await freePort();

  const sample = lines
    .replace("443", `127.0.0.1:${port}`)
    .replace(/\S+\.pem/, "certificate")
    .replace(/\S+\.key/, "key");
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${name};`,
  );
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; pid pid; error_log error.log; events {} http { access_log access.log; ${paths.join(" ")} ${sample} }`,
  );
  const server = spawn(findNginx(), ["-p", folder, "-c", "nginx.conf", "-e", "error.log"], {
    stdio: "ignore",
  });
  return {
    folder,
    /** Resolves with the status. */
    async send(path, body, headers) {
      const sending = request({
        host: "127.0.0.1",
        port,
        path,
        ca,
        headers,
        method: body === undefined ? "GET" : "POST",
        agent: false,
      });
      const [response] = await once(sending.end(body), "response");
      return response.resume().statusCode;
    },
    logs: () =>
      readdirSync(folder)
        .filter((name) => name.endsWith(".log"))
        .map((name) => readFileSync(join(folder, name)))
        .join(""),
    async stop() {
      if (server.kill()) await once(server, "exit");
      rmSync(folder, { recursive: true });
    },
  };
}
