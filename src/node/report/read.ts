/** Reads a source's pings: checked, decrypted and tallied. */
import { compactDecrypt, type CryptoKey } from "jose";
import { ENCRYPTION } from "../../core/keys.js";
import { isObject } from "../../core/json.js";
import type { Source } from "../data/source.js";
import { parsePing, type StoredPing } from "../data/stored-ping.js";
import { Tally, type TallyOptions } from "./participants.js";

export interface ReadOptions extends TallyOptions {
  key?: CryptoKey;
  onBadLine?(place: string, fault: string): void;
  onProgress?(share: number, pings: number): void;
}

export interface Reading {
  tally: Tally;
  badLines: number;
  /** Pings that count, but whose attributes couldn't be read for lack of a key. */
  encrypted: number;
}

/** Puts the attributes in place of their ciphertext. False if the key doesn't open it. */
async function decrypt({ payload: { data } }: StoredPing, key: CryptoKey): Promise<boolean> {
  try {
    const { plaintext } = await compactDecrypt(data.jwe!, key, {
      keyManagementAlgorithms: [ENCRYPTION.alg],
    });
    const attributes: unknown = JSON.parse(Buffer.from(plaintext).toString());
    if (!isObject(attributes)) return false;
    data.attributes = attributes as Record<string, string>;
    delete data.jwe;
    return true;
  } catch {
    return false;
  }
}

/** @param onPings Gets the pings that count, a block at a time. */
export async function readPings(
  source: Source,
  options: ReadOptions,
  onPings?: (pings: StoredPing[]) => unknown,
): Promise<Reading> {
  const { key, study } = options;
  const reading: Reading = {
    tally: new Tally(await source.withdrawals(), options),
    badLines: 0,
    encrypted: 0,
  };
  let [read, opened, unopened] = [0, 0, 0];
  for await (const { lines, place, firstLine, progress } of source.blocks()) {
    const bad = (index: number, fault: string): void => {
      reading.badLines++;
      options.onBadLine?.(`${place}:${firstLine + index}`, fault);
    };
    const pings: StoredPing[] = [];
    const decrypting: Promise<unknown>[] = [];
    lines.forEach((line, index) => {
      const ping = parsePing(line);
      if (typeof ping === "string") return line.trim() && bad(index, ping);
      pings.push(ping);
      if (
        !key ||
        !ping.payload.data.jwe ||
        ping.payload.study_name !== (study ?? ping.payload.study_name)
      )
        return;
      decrypting.push(
        decrypt(ping, key).then((ok) =>
          ok ? opened++ : (unopened++, bad(index, "--key doesn't open its attributes")),
        ),
      );
    });
    await Promise.all(decrypting);
    const counted = pings.filter((ping) => reading.tally.add(ping));
    if (!key) for (const ping of counted) if (ping.payload.data.jwe) reading.encrypted++;
    await onPings?.(counted);
    options.onProgress?.(progress, (read += pings.length));
  }
  if (unopened && !opened)
    throw new Error(`--key opens none of the ${unopened} encrypted pings: is it this study's key?`);
  if (reading.badLines && !read) throw new Error("no line of the data is a ping");
  return reading;
}
