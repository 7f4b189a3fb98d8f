/** The signed config on the server, as the collector and the monitor read it. */
import { readFile, stat } from "node:fs/promises";
import { encodingOf } from "../../core/base/encoding.js";
import { readSignedFile, tooLarge } from "../../core/base/signed-file.js";
import { MINUTE } from "../../core/base/time.js";
import { parseConfig } from "../../core/flags/evaluate-config.js";
import { asConfig, MAX_CONFIG_BYTES, type SignedConfig } from "../../core/flags/signed-config.js";
import { etagOf } from "./poll-counts.js";

/** What a config with no `pollMinutes` is taken to have. */
const USUAL_MINUTES = 60;

export interface PublishedConfig {
  bytes: Buffer;
  text: string;
  /** With no quotes. */
  etag: string;
  sequence: number;
  payload: SignedConfig;
  pollPeriod: number;
}

/**
 * Throws unless a client could accept the file. Its signatures aren't checked, since the server has no key.
 * @param last Is given back if the file hasn't changed.
 */
export async function readPublished(
  path: string,
  last?: PublishedConfig,
): Promise<PublishedConfig> {
  const stats = await stat(path);
  if (!stats.isFile()) throw new Error("it is not a file");
  if (stats.size > MAX_CONFIG_BYTES) throw tooLarge(MAX_CONFIG_BYTES);
  const bytes = await readFile(path);
  if (last?.bytes.equals(bytes)) return last;
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const { sequence } = asConfig(readSignedFile(text).payload);
  const payload = parseConfig(text, () => undefined);
  const pollPeriod = (payload.pollMinutes ?? USUAL_MINUTES) * MINUTE;
  return { bytes, text, etag: etagOf(bytes), sequence, payload, pollPeriod };
}
