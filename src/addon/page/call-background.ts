/**
 * A call to the background. It travels over a named port of its own: with `runtime.sendMessage`,
 * the add-on's listeners would see it and could answer first.
 */
import { messageOf, StudyError } from "../../core/base/errors.js";
import type { Call, CallResult, Envelope } from "../../core/platform/call-messages.js";
import { extensionApi } from "../browser/extension-api.js";

export function noBackground(why: string): StudyError {
  const advice = "create the study or the flags at the top level of its script";
  return new StudyError("no-background", `the background didn't answer (${why}): ${advice}`);
}

const NO_API =
  "this script has no add-on API: it runs in the page's own world, or has outlived its add-on";

export const isOwnChromiumWindow = (): boolean =>
  location.protocol === "chrome-extension:" && globalThis.top === self;

/** Chromium drops a port whose window closes while the worker starts, but not a message to it. */
function ownWorker(): ServiceWorker | null | undefined {
  return isOwnChromiumWindow() ? navigator.serviceWorker?.controller : undefined;
}

export function callBackground(name: string, call: Call): Promise<unknown> {
  return new Promise((resolve, reject) => {
    /** The add-on's own `onConnect` listeners may post to the port too. */
    function onAnswer(message: unknown, close: () => void): void {
      const { answers, result, error, code = "bad-setup" } = Object(message) as CallResult;
      if (answers !== name) return;
      close();
      if (error === undefined) resolve(result);
      else reject(new StudyError(code, error));
    }
    try {
      const { runtime, extension } = extensionApi();
      if (!runtime?.id) return reject(new StudyError("no-background", NO_API));
      const envelope: Envelope = { ...call, port: name, isPrivate: extension?.inIncognitoContext };
      const worker = ownWorker();
      if (worker) {
        const { port1, port2 } = new MessageChannel();
        port1.onmessage = ({ data }) => onAnswer(data, () => port1.close());
        // As JSON, which is what a port would make of it.
        return worker.postMessage(JSON.parse(JSON.stringify(envelope)), [port2]);
      }
      const port = runtime.connect({ name });
      port.onMessage.addListener((message) => onAnswer(message, () => port.disconnect()));
      port.onDisconnect.addListener(() =>
        reject(noBackground((port.error ?? runtime.lastError)?.message ?? "it stopped")),
      );
      port.postMessage(envelope);
    } catch (error) {
      reject(noBackground(messageOf(error)));
    }
  });
}
