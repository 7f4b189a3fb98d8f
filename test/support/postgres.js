// A throwaway PostgreSQL cluster, reached by a socket in its own folder.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";

export function findPostgres() {
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian)
    ? readdirSync(debian).map((version) => join(debian, version, "bin"))
    : [];
  const folders = [process.env.POSTGRES_BIN, ...versions, ...process.env.PATH.split(delimiter)];
  return folders.find((folder) => folder && existsSync(join(folder, "initdb")));
}

export async function startPostgres() {
  const bin = findPostgres();
  const folder = mkdtempSync(join(tmpdir(), "webext-study-pg-"));
  // It refuses to run as root.
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, env: { ...process.env, LC_ALL: "C" } };
  execFileSync(
    join(bin, "initdb"),
    ["-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"],
    options,
  );
  const server = spawn(
    join(bin, "postgres"),
    ["-D", "data", "-k", folder, "-c", "listen_addresses="],
    options,
  );
  await new Promise((resolve, reject) => {
    server.stderr.on("data", (text) => /ready to accept/.test(text) && resolve());
    server.on("exit", () => reject(new Error("postgres didn't start")));
  });
  return {
    url: `postgresql://test@/postgres?host=${encodeURIComponent(folder)}`,
    async stop() {
      if (server.kill("SIGQUIT")) await once(server, "exit");
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
