/** Serves a config on loopback, signed by a key that lasts for one run. */
import { exportJWK, generateKeyPair } from "jose";
import { checkPublicKey } from "../../core/base/public-keys.js";
import type { Config } from "../../core/flags/signed-config.js";
import type { RemoteConfig } from "../../core/flags/flags-setup.js";
import { sequenceAfter, signPayload } from "../signing/signature.js";
import { serveLoopback } from "./loopback.js";

export interface ConfigHost {
  readonly remote: RemoteConfig;
  /** Null is an outage. */
  publish(config: Config | null): Promise<void>;
  close(): Promise<void>;
}

/** Runs in a page of the add-on, which needn't have the library. */
export const REFRESH = `(name) => new Promise((resolve) => {
  const fail = (error) => resolve({ changed: false, error });
  const silent = () => fail("the background has no flags: does it call createFlags?");
  const port = browser.runtime.connect({ name });
  port.onMessage.addListener((reply) => {
    if (reply?.answers !== name) return;
    port.disconnect();
    reply.result ? resolve(reply.result) : fail(reply.error);
  });
  port.onDisconnect.addListener(silent);
  setTimeout(silent, 10000);
  port.postMessage({ method: "refresh", args: [] });
})`;

export async function hostConfig(first: Config | null): Promise<ConfigHost> {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const key = checkPublicKey(await exportJWK(publicKey), "signing", "the run's key");
  let file: string | null;
  let sequence = 0;

  async function publish(config: Config | null): Promise<void> {
    sequence = sequenceAfter(sequence);
    file = config && (await signPayload({ flags: {}, ...config, sequence }, [privateKey]));
  }

  await publish(first);
  const { origin, close } = await serveLoopback((_, __, response) =>
    response.writeHead(file ? 200 : 503).end(file),
  );
  return { remote: { url: `${origin}/config.json`, publicKeys: [key] }, publish, close };
}
