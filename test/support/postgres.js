// A throwaway PostgreSQL cluster, reached by a socket in its own folder.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  appendFileSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import pg from "pg";
import { findProgram, freePort, makeCertificate, ordinaryUser } from "./servers.js";

export function findPostgres() {
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian)
    ? readdirSync(debian).map((version) => join(debian, version, "bin"))
    : [];
  const folders = [process.env.POSTGRES_BIN, ...versions, ...process.env.PATH.split(delimiter)];
  return folders.find((folder) => folder && existsSync(join(folder, "initdb")));
}

const untilItSays = (server, pattern) =>
  new Promise((resolve, reject) => {
    server.stderr.on("data", (text) => pattern.test(text) && resolve());
    server.on("exit", () => reject(new Error(`${server.spawnfile} didn't start`)));
  });

export async function sql(url, text, values) {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

export const findPgBouncer = () => findProgram("pgbouncer");

export async function startPostgres(parent = tmpdir()) {
  const bin = findPostgres();
  const folder = mkdtempSync(join(parent, "webext-study-pg-"));
  // It refuses to run as root.
  const user = ordinaryUser();
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, env: { ...process.env, LC_ALL: "C" } };
  execFileSync(
    join(bin, "initdb"),
    ["-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"],
    options,
  );
  const urlOf = (name) => `postgresql://test@/${name}?host=${encodeURIComponent(folder)}`;
  let server;
  let databases = 0;

  async function kill() {
    if (server?.kill("SIGQUIT")) await once(server, "exit");
  }
  async function restart(...flags) {
    await kill();
    server = spawn(
      join(bin, "postgres"),
      ["-D", "data", "-k", folder, "-c", "listen_addresses=", ...flags],
      options,
    );
    await untilItSays(server, /ready to accept/);
  }
  await restart();
  return {
    kill,
    restart,
    /** Restarts it on loopback, for TLS alone, with a certificate that no browser or Node knows. */
    async useTls() {
      const port = await freePort();
      const ca = makeCertificate(folder, "DNS:localhost", user);
      appendFileSync(join(folder, "hba"), "hostssl all all 127.0.0.1/32 trust\n");
      const settings = {
        listen_addresses: "127.0.0.1",
        port,
        ssl: "on",
        ssl_cert_file: ca,
        ssl_key_file: join(folder, "key"),
        hba_file: join(folder, "hba"),
      };
      await restart(...Object.entries(settings).map((pair) => `--${pair.join("=")}`));
      return { port, ca };
    },
    /** PgBouncer in transaction mode, which changes a client's session whenever it can. */
    async startPooler() {
      const port = await freePort();
      writeFileSync(join(folder, "users"), '"test" ""\n');
      writeFileSync(
        join(folder, "pooler.ini"),
        `[databases]\n* = host=${folder}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}
unix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 4\n`,
      );
      const pooler = spawn(findPgBouncer(), ["pooler.ini"], options);
      await untilItSays(pooler, /process up/);
      return {
        urlFor: (url) => `postgresql://test@127.0.0.1:${port}/${/@\/(\w+)/.exec(url)[1]}`,
        stop: () => pooler.kill("SIGKILL") && once(pooler, "exit"),
      };
    },
    /** Resolves with its URL. */
    async newDatabase(settings = "") {
      const name = `test${++databases}`;
      await sql(urlOf("postgres"), `CREATE DATABASE ${name} ${settings}`);
      return urlOf(name);
    },
    async stop() {
      await kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** A way to the database on loopback, whose connections can be made to pass nothing on. */
export async function startRelay(url) {
  const [, name, folder] = /@\/(\w+)\?host=(.*)/.exec(url);
  const sockets = new Set();
  const relay = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect(join(decodeURIComponent(folder), ".s.PGSQL.5432"));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on("error", () => to.isSilent || to.destroy())
        .on("close", () => sockets.delete(from))
        .pipe(to);
    }
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return {
    url: `postgresql://test@127.0.0.1:${relay.address().port}/${name}`,
    silence: () => sockets.forEach((socket) => (socket.unpipe().isSilent = true)),
    close() {
      relay.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
