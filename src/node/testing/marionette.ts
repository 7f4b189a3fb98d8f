/** Firefox's Marionette protocol, as a selenium executor: no geckodriver is needed. */
import { connect } from "node:net";

type Parameters = Record<string, unknown>;
type Failure = { error: string; message: string };

export type Marionette = (command: string, parameters?: Parameters) => Promise<unknown>;

export async function connectMarionette(
  port: number,
  toError: (failure: Failure) => Error,
): Promise<Marionette> {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true });
  const waiting = new Map<number, (failure: Failure | null, result?: unknown) => void>();
  const gone = { error: "invalid session id", message: "Firefox has closed" };
  let unread = Buffer.alloc(0);
  let lastId = 0;

  // A frame is `<byte length>:<JSON>`.
  socket.on("data", (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (let colon; (colon = unread.indexOf(":")) > 0;) {
      const end = colon + 1 + Number(unread.toString("ascii", 0, colon));
      if (unread.length < end) return;
      const frame: unknown = JSON.parse(unread.toString("utf8", colon + 1, end));
      unread = unread.subarray(end);
      if (!Array.isArray(frame)) continue;
      const [, id, failure, result] = frame as [1, number, Failure | null, unknown];
      waiting.get(id)?.(failure, result);
      waiting.delete(id);
    }
  });
  socket.on("error", () => undefined);
  socket.on("close", () => waiting.forEach((settle) => settle(gone)));
  await new Promise((greeted, reject) =>
    socket.once("data", greeted).once("close", () => reject(toError(gone))),
  );

  return (command, parameters = {}) =>
    new Promise((resolve, reject) => {
      if (socket.destroyed) return reject(toError(gone));
      waiting.set(++lastId, (failure, result) => {
        // Some commands wrap their result, and some don't.
        const isWrapped = Object.keys(result ?? {}).join() === "value";
        if (failure) reject(toError(failure));
        else resolve(isWrapped ? (result as { value: unknown }).value : result);
      });
      const json = JSON.stringify([0, lastId, command, parameters]);
      socket.write(`${Buffer.byteLength(json)}:${json}`);
    });
}

/** Selenium's commands that Marionette knows by another name; the rest only get a capital. */
const RENAMED: Record<string, string> = {
  get: "Navigate",
  goBack: "Back",
  goForward: "Forward",
  close: "CloseWindow",
  quit: "DeleteSession",
  getCurrentUrl: "GetCurrentURL",
  getCurrentWindowHandle: "GetWindowHandle",
  switchToFrameParent: "SwitchToParentFrame",
  findChildElement: "FindElement",
  findChildElements: "FindElements",
  clickElement: "ElementClick",
  clearElement: "ElementClear",
  sendKeysToElement: "ElementSendKeys",
  getDomAttribute: "GetElementAttribute",
  getElementAttribute: "GetElementAttribute",
  getElementValueOfCssProperty: "GetElementCSSValue",
  getAriaRole: "GetComputedRole",
  getAccessibleName: "GetComputedLabel",
  screenshot: "TakeScreenshot",
  takeElementScreenshot: "TakeScreenshot",
  actions: "PerformActions",
  clearActions: "ReleaseActions",
  getTimeout: "GetTimeouts",
  setTimeout: "SetTimeouts",
  setAlertValue: "SendAlertText",
  printPage: "Print",
};

const ELEMENT = "element-6066-11e4-a52e-4f735466cecf";

export function translate(name: string, given: Parameters): [string, Parameters] {
  const parameters = { ...given };
  // Marionette has one session, and some of its commands refuse a key that they don't know.
  delete parameters.sessionId;
  const element = (given.id as Parameters | undefined)?.[ELEMENT];
  if (element && name.startsWith("findChild")) parameters.element = element;
  else if (element) parameters[name === "switchToFrame" ? "element" : "id"] = element;
  if (element && name === "switchToFrame") delete parameters.id;
  if (name.endsWith("FromShadowRoot")) parameters.shadowRoot = given.id;
  if (name === "screenshot") parameters.full = false;
  return [`WebDriver:${RENAMED[name] ?? name[0]!.toUpperCase() + name.slice(1)}`, parameters];
}
