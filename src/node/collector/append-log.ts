/** File operations that hold across a kill or a power cut. */
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { dirname, join } from "node:path";

/** Makes a file's creation or renaming durable. Windows neither needs nor allows it. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === "win32") return;
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}

export interface AppendLog {
  readonly path: string;
  readonly size: number;
  /** All of the text is on disk when this resolves. One call at a time. */
  append(text: string): Promise<void>;
  close(): Promise<void>;
}

export async function openLog(path: string): Promise<AppendLog> {
  const handle: FileHandle = await open(path, "a", 0o600);
  let { size } = await handle.stat();
  await syncFolder(dirname(path));
  return {
    path,
    get size() {
      return size;
    },
    async append(text) {
      const bytes = Buffer.from(text);
      try {
        // One write and not appendFile's many: each costs a turn of a busy event loop.
        for (let done = 0; done < bytes.length;)
          done += (await handle.write(bytes, done)).bytesWritten;
        await handle.datasync();
        size += bytes.length;
      } catch (error) {
        // A full disk takes half a line, which would spoil the next one.
        await handle.truncate(size);
        throw error;
      }
    },
    close: () => handle.close(),
  };
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}

/** Keeps a second collector out of the folder. Returns the function that lets go. */
export function lockFolder(folder: string): () => void {
  const path = join(folder, "collector.pid");
  const holder = existsSync(path) ? Number(readFileSync(path, "utf8")) : 0;
  if (isAlive(holder)) {
    throw new Error(
      `process ${holder} is collecting into ${folder}: stop it, or share a --database-url. If it is no collector, remove ${path}`,
    );
  }
  rmSync(path, { force: true });
  writeFileSync(path, `${process.pid}\n`, { flag: "wx" });
  return () => rmSync(path, { force: true });
}
