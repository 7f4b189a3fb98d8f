/** Appending that holds across a kill or a power cut. */
import { open, truncate, type FileHandle } from "node:fs/promises";
import { dirname } from "node:path";
import { isStillAt } from "./folder-lock.js";
import { giveToCollector } from "./owner.js";

/** Makes a file's creation or renaming durable. Windows neither needs nor allows it. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === "win32") return;
  const handle = await open(folder, "r");
  await handle.sync().finally(() => handle.close());
}

export interface AppendLog {
  readonly path: string;
  readonly size: number;
  isStillThere(): boolean;
  /** The lines are on disk, in the file at `path`, when this resolves. One call at a time. */
  append(lines: string[]): Promise<void>;
  close(): Promise<void>;
}

export async function openLog(path: string): Promise<AppendLog> {
  // One buffer for all writes: memory that is mapped anew for each costs more than the write.
  let buffer = Buffer.alloc(0);
  function encode(lines: string[]): Buffer {
    const most = lines.reduce((sum, line) => sum + 3 * line.length + 1, 0);
    if (buffer.length < most) buffer = Buffer.allocUnsafeSlow(2 * most);
    let end = 0;
    for (let next = 0; next < lines.length; next += 100)
      end += buffer.write(`${lines.slice(next, next + 100).join("\n")}\n`, end);
    return buffer.subarray(0, end);
  }

  const handle: FileHandle = await open(path, "a", 0o600);
  giveToCollector(path);
  let { size } = await handle.stat();
  await syncFolder(dirname(path));
  return {
    path,
    get size() {
      return size;
    },
    isStillThere: () => isStillAt(path, handle.fd),
    async append(lines) {
      const bytes = encode(lines);
      try {
        // One write and not appendFile's many: each costs a turn of a busy event loop.
        for (let done = 0; done < bytes.length;)
          done += (await handle.write(bytes, done)).bytesWritten;
        await handle.datasync();
      } catch (error) {
        // A full disk takes half a line, which would spoil the next one. By the path, since
        // Windows doesn't truncate through a handle that appends.
        if (isStillAt(path, handle.fd))
          await truncate(path, Math.min(size, (await handle.stat()).size));
        throw error;
      }
      size += bytes.length;
      if (!isStillAt(path, handle.fd))
        throw new Error(`${path} was moved or removed during a write`);
    },
    close: () => handle.close(),
  };
}
