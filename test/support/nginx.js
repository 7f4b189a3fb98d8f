// Real nginx on loopback, with the manual's own sample.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { request } from "node:https";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

export const findNginx = () =>
  ["/usr/sbin", ...process.env.PATH.split(delimiter)]
    .map((folder) => join(folder, "nginx"))
    .find(existsSync);

export async function startNginx(collectorOrigin) {
  const folder = mkdtempSync(join(tmpdir(), "webext-study-nginx-"));
  // Its workers aren't root.
  chmodSync(folder, 0o755);
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1"];
  const files = ["-keyout", "key", "-out", "certificate"];
  execFileSync("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, ...files], {
    cwd: folder,
    stdio: "ignore",
  });
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  const sample = /```nginx\n([^]*?)```/
    .exec(readFileSync("docs/collecting.md", "utf8"))[1]
    .replace("443", `127.0.0.1:${port}`)
    .replace(/\S+\.pem/, "certificate")
    .replace(/\S+\.key/, "key")
    .replace("http://127.0.0.1:8080", collectorOrigin);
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
  const ca = readFileSync(join(folder, "certificate"));
  return {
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
