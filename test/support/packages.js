// The package as a newcomer gets it, outside this checkout.
import { exec, execSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { newFolder } from "./addons.js";

// npm's variables would point a nested npm at this checkout.
const clean = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^npm_(package|lifecycle|command|config_(local_)?prefix)|^(DISPLAY|WAYLAND_DISPLAY)$/i.test(
        name,
      ),
  ),
);
const env = {
  ...clean,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  NO_UPDATE_NOTIFIER: "1",
};

/** One of this checkout's own tools. */
export const tool = (name) => JSON.stringify(resolve("node_modules/.bin", name));

/** All that `web-ext lint` finds in a built add-on. */
export function lint(path) {
  const command = `${tool("web-ext")} lint --no-config-discovery -o json -s ${JSON.stringify(path)}`;
  const output = execSync(command, { env });
  const { errors, warnings, notices } = JSON.parse(output);
  return [...errors, ...warnings, ...notices];
}

export async function sh(cwd, command, moreEnv) {
  try {
    const { stdout, stderr } = await promisify(exec)(command, { cwd, env: { ...env, ...moreEnv } });
    return stdout + stderr;
  } catch (error) {
    throw new Error(`${command}\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

async function pack() {
  const repository = newFolder();
  const files = execSync("git ls-files --cached --others --exclude-standard", { encoding: "utf8" });
  for (const file of files.split("\n").filter(existsSync)) cpSync(file, join(repository, file));
  await sh(
    repository,
    "git init -q && git add . && git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit -qm test",
  );
  // The build under test is packed. An install from the git URL shows that `prepare` builds the same.
  cpSync("dist", join(repository, "dist"), { recursive: true });
  symlinkSync(resolve("node_modules"), join(repository, "node_modules"));
  await sh(repository, "npm pack --ignore-scripts");
  const name = readdirSync(repository).find((each) => each.endsWith(".tgz"));
  return { repository, tarball: join(repository, name) };
}

let packing;
/** A git repository of the working tree, and the tarball that `npm pack` makes of it. */
export const packed = () => (packing ??= pack());
