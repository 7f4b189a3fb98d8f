// OpenSSH's own SFTP client and server, joined by a pipe. A real login would need an account on this machine.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { newFolder } from "./addons.js";

/** @param sftp conda-forge's, which has OpenSSH's other programs around it. */
export function sftpHost(sftp) {
  const [site, tools] = [newFolder(), newFolder()];
  const keygen = join(dirname(sftp), "ssh-keygen");
  execFileSync(keygen, ["-q", "-t", "ed25519", "-N", "", "-f", join(tools, "key")]);
  const publicKey = readFileSync(join(tools, "key.pub"), "utf8").trim();
  const script = (name, text) =>
    writeFileSync(join(tools, name), `#!/usr/bin/env bash\nset -e\n${text}\n`, { mode: 0o755 });

  // In place of ssh, it checks that it was given a usable key, and a known_hosts file with this host.
  script(
    "login",
    `[[ " $* " =~ " -i "([^ ]+) ]]
    [ "$("${keygen}" -y -f "\${BASH_REMATCH[1]}")" = "${publicKey}" ]
    [[ "$*" =~ UserKnownHostsFile=([^ ]+) ]]
    "${keygen}" -F 127.0.0.1 -f "\${BASH_REMATCH[1]}" > /dev/null
    exec "${join(dirname(sftp), "../libexec/sftp-server")}"`,
  );
  script("sftp", `exec "${sftp}" -S "${join(tools, "login")}" "$@"`);

  return {
    /** The folder that takes uploads, and its URL. */
    site,
    url: `sftp://deploy@127.0.0.1/${site}`,
    /** The folder with the `sftp` that reaches it. */
    tools,
    clientKey: readFileSync(join(tools, "key"), "utf8").trim(),
    knownHost: `127.0.0.1 ${publicKey}`,
  };
}
