// What the tests' real servers need of the machine.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { withFreePort } from "../../build/node/testing/ports.js";

export const findProgram = (name) =>
  [...process.env.PATH.split(delimiter), "/usr/sbin"]
    .map((folder) => join(folder, name))
    .find(existsSync);

/** One that the system doesn't hand to a client meanwhile. */
export const freePort = () => withFreePort(async (port) => port);

/** Options for a child process that mustn't be root. Empty if this process isn't. */
export function ordinaryUser() {
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  return process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
}

/** Writes `key` and a self-signed `certificate`, and returns the path of the second. */
export function makeCertificate(folder, altName, user) {
  const subject = ["-subj", "/CN=localhost", "-addext", `subjectAltName=${altName}`];
  const files = ["-keyout", "key", "-out", "certificate"];
  execFileSync("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, ...files], {
    ...user,
    cwd: folder,
    stdio: "ignore",
  });
  return join(folder, "certificate");
}
