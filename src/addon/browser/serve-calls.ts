/** Answers calls from pages and content scripts. page/call-background.ts makes them. */
import { messageOf, StudyError } from "../../core/base/errors.js";
import type { Call, Caller, CallResult, Envelope } from "../../core/platform/call-messages.js";
import type { Answerer } from "../../core/platform/platform.js";
import { extensionApi, isWorker } from "./extension-api.js";

/** A service worker's message event, as far as it is used here. */
interface WorkerMessage extends MessageEvent<Envelope | undefined> {
  waitUntil(work: Promise<unknown>): void;
}

export function serveCalls(name: string, answer: Answerer): void {
  const { runtime } = extensionApi();

  async function reply(
    call: Call,
    caller: Caller,
    post: (answer: CallResult) => void,
  ): Promise<void> {
    const outcome = await answer(call, caller).then(
      (result) => ({ result }),
      (error: unknown) => ({
        error: messageOf(error),
        code: error instanceof StudyError ? error.code : undefined,
      }),
    );
    try {
      post({ answers: name, ...outcome });
    } catch {
      // A popup may close before its answer comes.
    }
  }

  runtime.onConnect.addListener((port) => {
    if (port.name !== name) return;
    port.onMessage.addListener((message) => {
      const call = message as Envelope;
      const { url, tab, frameId } = port.sender ?? {};
      const home = runtime.getURL("");
      // A content script has its page's URL. An add-on page that a website frames isn't trusted.
      const isOwnPage = !!url?.startsWith(home) && (!frameId || !!tab?.url?.startsWith(home));
      const caller = { isOwnPage, isPrivate: !!(call.isPrivate || tab?.incognito) };
      void reply(call, caller, (outcome) => port.postMessage(outcome));
    });
  });

  if (!isWorker()) return;
  addEventListener("message", (event) => {
    const { data, source, ports } = event as WorkerMessage;
    if (data?.port !== name) return;
    // The add-on's own listeners needn't hear it.
    event.stopImmediatePropagation();
    const isOwnPage = (source as { frameType?: string } | null)?.frameType !== "nested";
    const caller = { isOwnPage, isPrivate: !!data.isPrivate };
    (event as WorkerMessage).waitUntil(reply(data, caller, (each) => ports[0]?.postMessage(each)));
  });
}
