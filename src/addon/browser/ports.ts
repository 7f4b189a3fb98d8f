/**
 * Calls from other contexts to the background. They travel over named ports, one per call: with
 * `runtime.sendMessage`, the add-on's own listeners would see them and could answer first.
 */
import { StudyError, type ErrorCode } from "../../core/errors.js";
import type { Call, Caller } from "../../core/platform.js";
import { extensionApi } from "./extension-api.js";

interface Answer {
  /** The port's name. The add-on's own `onConnect` listeners may post to it too. */
  answers: string;
  result?: unknown;
  error?: string;
  code?: ErrorCode;
}

export function callBackground(name: string, call: Call): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const { runtime, extension } = extensionApi();
    const port = runtime.connect({ name });
    port.onMessage.addListener((message) => {
      const { answers, result, error, code } = Object(message) as Answer;
      if (answers !== name) return;
      port.disconnect();
      if (error === undefined) resolve(result);
      else reject(code ? new StudyError(code, error) : new Error(error));
    });
    port.onDisconnect.addListener(() => {
      const why = (port.error ?? runtime.lastError)?.message ?? "it stopped";
      const mend = "create the study at the top level of its script";
      reject(new StudyError("no-background", `the background didn't answer (${why}): ${mend}`));
    });
    port.postMessage({ ...call, isPrivate: extension?.inIncognitoContext });
  });
}

export function serveCalls(
  name: string,
  answer: (call: Call, caller: Caller) => Promise<unknown>,
): void {
  const { runtime } = extensionApi();
  runtime.onConnect.addListener((port) => {
    if (port.name !== name) return;
    port.onMessage.addListener((message) => {
      const call = message as Call & { isPrivate?: boolean };
      const { url, tab, frameId } = port.sender ?? {};
      const home = runtime.getURL("");
      // A content script has its page's URL. An add-on page that a website frames isn't trusted.
      const isOwnPage = !!url?.startsWith(home) && (!frameId || !!tab?.url?.startsWith(home));
      answer(call, { isOwnPage, isPrivate: !!(call.isPrivate || tab?.incognito) })
        .then(
          (result) => ({ result }),
          ({ message, code }: StudyError) => ({ error: message, code }),
        )
        .then((reply) => port.postMessage({ answers: name, ...reply }))
        // A popup may close before its answer comes.
        .catch(() => undefined);
    });
  });
}
