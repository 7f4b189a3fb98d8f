// A real SSH server on loopback, which offers only SFTP, and only to a key that it has made.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { dirname, join } from "node:path";
import { waitFor } from "webext-study/testing";
import { freePort, ordinaryUser } from "./servers.js";

/** @param sshd conda-forge's, which has all that it needs in the folder above its own. */
export async function startSshd(sshd) {
  const folder = mkdtempSync(join(tmpdir(), "webext-study-sshd-"));
  const user = ordinaryUser();
  const [site, programs] = [join(folder, "site"), join(folder, "openssh")];
  mkdirSync(site);
  // A copy, since the ordinary user may not be let into this checkout.
  for (const part of ["bin", "lib", "libexec"])
    cpSync(join(dirname(sshd), "..", part), join(programs, part), {
      recursive: true,
      verbatimSymlinks: true,
    });
  if (user.uid) for (const each of [folder, site]) chownSync(each, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  for (const name of ["host", "client"])
    execFileSync(
      join(programs, "bin/ssh-keygen"),
      ["-q", "-t", "ed25519", "-N", "", "-f", name],
      options,
    );

  const port = await freePort();
  const settings = {
    ListenAddress: `127.0.0.1:${port}`,
    HostKey: join(folder, "host"),
    AuthorizedKeysFile: join(folder, "client.pub"),
    AuthenticationMethods: "publickey",
    StrictModes: "no",
    PidFile: "none",
    Subsystem: "sftp internal-sftp",
    ForceCommand: "internal-sftp",
    SshdSessionPath: join(programs, "libexec/sshd-session"),
    SshdAuthPath: join(programs, "libexec/sshd-auth"),
  };
  const words = Object.entries(settings).flatMap((setting) => ["-o", setting.join(" ")]);
  const server = spawn(
    join(programs, "bin/sshd"),
    ["-D", "-e", "-f", "/dev/null", ...words],
    options,
  );
  let log = "";
  server.stderr.on("data", (text) => (log += text));
  await waitFor("sshd", () => {
    if (server.exitCode !== null) throw new Error(log);
    return log.includes("Server listening");
  });

  return {
    /** The folder that takes uploads, and its URL. */
    site,
    url: `sftp://${user.uid ? "nobody" : userInfo().username}@127.0.0.1:${port}/${site}`,
    clientKey: readFileSync(join(folder, "client"), "utf8").trim(),
    knownHost: `[127.0.0.1]:${port} ${readFileSync(join(folder, "host.pub"), "utf8").trim()}`,
    async stop() {
      if (server.kill()) await once(server, "exit");
      rmSync(folder, { recursive: true });
    },
  };
}
