/** The config's host, and the keys' check, as the simulated browser has them. */
import { createHash } from "node:crypto";
import { isObject } from "../../core/base/json.js";
import { SIGNING, type PublicKey } from "../../core/base/public-keys.js";
import { tooLarge, type SignedFiles } from "../../core/base/signed-file.js";
import { isSignedBy } from "../keys.js";
import { sequenceAfter } from "../signing/signature.js";
import type { Operate } from "./simulated-storage.js";

export interface SimulatedHost {
  /** Null is an outage. A string is a signed file's own text. */
  publish(config: unknown): void;
  filesFor(operate: Operate, onRequest: () => void): SignedFiles;
}

const encode = (value: unknown): string => Buffer.from(JSON.stringify(value)).toString("base64url");

/** Stands for a signature by a key whose private half nobody here has. */
const markOf = (key: PublicKey, text: string): Buffer =>
  createHash("sha512").update(key.x).update(text).digest();

/** For all browsers, since one may start from what another has stored. */
let lastSequence = 0;

export function simulatedHost(): SimulatedHost {
  let serve: ((keys: readonly PublicKey[]) => string) | undefined;
  let last: { text: string; sequence: number } | undefined;

  function signed(config: unknown): typeof serve {
    const text = JSON.stringify(config);
    if (text !== last?.text)
      last = { text, sequence: (lastSequence = sequenceAfter(lastSequence)) };
    const { sequence } = last;
    const payload = encode(isObject(config) ? { flags: {}, ...config, sequence } : config);
    const header = encode(SIGNING);
    const by = (key: PublicKey): object => ({
      protected: header,
      signature: markOf(key, `${header}.${payload}`).toString("base64url"),
    });
    return (keys) => JSON.stringify({ payload, signatures: keys.map(by) });
  }

  return {
    publish(config) {
      serve =
        config == null ? undefined : typeof config === "string" ? () => config : signed(config);
    },
    filesFor: (operate, onRequest) => ({
      isSignedBy: async (key, signature, text) =>
        markOf(key, text).equals(signature) || isSignedBy(key, signature, text),
      download: (_, maxBytes, keys) =>
        operate("download", () => {
          onRequest();
          if (!serve) throw new Error("the host is down");
          const file = serve(keys);
          if (Buffer.byteLength(file) > maxBytes) throw tooLarge(maxBytes);
          return file;
        }),
    }),
  };
}
