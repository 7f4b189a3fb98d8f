/** Standby files: a config with a study revoked, signed beforehand so that a server with no key can roll back. */
import type { CryptoKey } from "jose";
import type { PublicKey } from "../../core/base/public-keys.js";
import type { Config } from "../../core/flags/signed-config.js";
import { fileNameFor } from "../file-names.js";
import { idOf, marksOf } from "./marks.js";
import { runningStudies } from "./outlook.js";
import { signPayload, STANDBY_SEQUENCES, type StandbyFile } from "./signature.js";

/** The names that `signStandby` gives. */
export const STANDBY_NAME = /^revoke-(all|study-[\w-]+)\.json$/;

export function withRevoked<T extends Config>(config: T, names: readonly string[]): T {
  if (!names.length) return config;
  const entries = Object.entries(config.studies ?? {}).map(([name, entry]) => [
    name,
    names.includes(name) ? { ...entry, revoked: true } : entry,
  ]);
  return { ...config, studies: Object.fromEntries(entries) as Config["studies"] };
}

/**
 * One file for each running study, and one for all of them.
 * @param file The config, signed by the same keys.
 */
export async function signStandby(
  file: string,
  config: Config & { sequence: number },
  keys: { privateKey: CryptoKey; publicKey: PublicKey }[],
  now: number,
): Promise<StandbyFile[]> {
  const running = [...runningStudies(config, now).keys()];
  const [standbyOf, { rolledBack }] = [idOf(file), marksOf(file)];
  const sign = async (name: string, step: number, studies: string[]): Promise<StandbyFile> => ({
    name,
    file: await signPayload(
      { ...withRevoked(config, studies), sequence: config.sequence + step },
      keys.map(({ privateKey }) => privateKey),
      // With the public key, the monitor can tell a damaged file before it needs it.
      keys.map(({ publicKey: jwk }) => ({
        jwk,
        standbyOf,
        rolledBack: [...rolledBack, ...studies],
      })),
    ),
  });
  if (!running.length) return [];
  return Promise.all([
    ...running.map((study) => sign(`revoke-study-${fileNameFor(study)}.json`, 1, [study])),
    sign("revoke-all.json", STANDBY_SEQUENCES, running),
  ]);
}
