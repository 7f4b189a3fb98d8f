/** Whether an add-on would accept a signed config, by the add-on's own checks. */
import { encodingOf } from "../../core/base/encoding.js";
import { messageOf } from "../../core/base/errors.js";
import { checkPublicKey } from "../../core/base/public-keys.js";
import { tooLarge } from "../../core/base/signed-file.js";
import { parseConfig } from "../../core/flags/evaluate-config.js";
import {
  MAX_CONFIG_BYTES,
  verifyConfig,
  type SignedConfig,
} from "../../core/flags/signed-config.js";
import { readUpTo } from "../text.js";
import { isSignedBy } from "../keys.js";
import { download, isUrl, type Download } from "./download.js";
import { readSource } from "./files.js";
import { cachingWarnings, corsFaults } from "./host-checks.js";
import { futureWarnings } from "./succession.js";
import { understoodPart } from "./understood.js";

export interface Verdict {
  /** Why a client would refuse the file. Empty if it would accept it. */
  faults: string[];
  warnings: string[];
  /** Absent unless one of the keys has signed a config. */
  signed?: { config: SignedConfig; keyPaths: string[] };
}

function readSigned(path: string): Download {
  const bytes = readUpTo(path, MAX_CONFIG_BYTES);
  if (bytes.length > MAX_CONFIG_BYTES)
    throw new Error(`a client would refuse ${path}: ${tooLarge(MAX_CONFIG_BYTES).message}`);
  return { bytes, hops: [] };
}

export async function verify(source: string, keyPaths: string[]): Promise<Verdict> {
  const keys = keyPaths.map((path) => checkPublicKey(readSource(path), "signing", path));
  const { bytes, hops } = isUrl(source) ? await download(source, false) : readSigned(source);
  const faults = [...corsFaults(hops)];
  const warnings = hops.length ? [...cachingWarnings(hops)] : [];
  const file = new TextDecoder(encodingOf(bytes)).decode(bytes);
  try {
    const { signers } = await verifyConfig(file, keys, { isSignedBy });
    const hasSigned = (_: string, index: number): boolean => signers.includes(keys[index]!);
    const onSkipped = (why: string): void =>
      void warnings.push(`clients skip a part of it: ${why}`);
    const config = parseConfig(file, onSkipped);
    understoodPart(config, onSkipped);
    warnings.push(...futureWarnings(config.sequence, Date.now()));
    for (const path of keyPaths.filter((each, index) => !hasSigned(each, index)))
      warnings.push(`${path} hasn't signed it: an add-on with only that key refuses it`);
    return { faults, warnings, signed: { config, keyPaths: keyPaths.filter(hasSigned) } };
  } catch (error) {
    return { faults: [...faults, messageOf(error)], warnings };
  }
}
