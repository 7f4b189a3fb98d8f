import type { Call } from "../../core/host/calls.js";
import { STUDY_PORT } from "../../core/host/names.js";
import { checkAttributes, checkEvent } from "../../core/pings/ping-data.js";
import type { Variation } from "../../core/setup/setup.js";
import { infoAt, type PageView } from "../../core/study/view.js";
import type { Studies, StudiesConnection, Study, StudyConnection } from "../api/types.js";
import { outliving, prepareForLeaving } from "./leaving.js";
import { callInTime, inTime, pagePlatform } from "./platform.js";
import { onceShown } from "./showing.js";
import { storedViews, subscribeTo } from "./views.js";

/** The connection to a study or the studies of type `S`, with their names as types. */
export type ConnectionTo<S> =
  S extends Study<infer V extends Variation, infer E extends string>
    ? StudyConnection<V, E>
    : S extends Studies<infer Setups>
      ? StudiesConnection<Setups>
      : never;

type Target = Pick<Call, "study" | "all">;

const send = (call: Call): Promise<unknown> => callInTime(STUDY_PORT, call);

/** For a call that nobody waits for, and that counts once however often it comes. */
async function insist(call: Call): Promise<unknown> {
  for (let pause = 1000; pause < 60_000; pause *= 2) {
    try {
      return await send(call);
    } catch {
      await new Promise<void>((again) => pagePlatform().timer(again, pause));
    }
  }
}

/** What a connection to one study and one to all have in common. */
function connection(target: Target) {
  prepareForLeaving();
  const ask =
    (method: string) =>
    (...args: unknown[]) =>
      send({ ...target, method, args });
  const record = (method: string, ...args: unknown[]): Promise<unknown> =>
    onceShown(() => outliving({ ...target, method, args }, method === "expose" ? insist : send));
  const shared = {
    // Checked here too: Chromium's messages are JSON, which knows no Date and no NaN.
    track: async (event: string, properties?: object) =>
      record("record", checkEvent(event, properties)),
    setConsent: ask("setConsent"),
    getDataPermissions: ask("getDataPermissions"),
    flush: ask("flush"),
  };
  return { ask, record, shared };
}

/**
 * The background's study, for popups, pages and content scripts.
 * @param study The study's name, which is needed only if the add-on has several.
 */
export function connect<S = Study>(study?: string): ConnectionTo<S> {
  const { ask, record, shared } = connection({ study });
  let exposing: Promise<unknown> | undefined;

  async function readView(): Promise<PageView> {
    const [view, another] = await storedViews(study);
    return view && !another ? view : ((await ask("view")()) as PageView);
  }

  async function variation(exposes: boolean): Promise<Variation | null> {
    const page = pagePlatform();
    const view = await readView();
    const info = infoAt(view, page.now());
    if (info.status !== "running") return null;
    if (exposes && view.collects && !view.isExposed && !page.isPrivate())
      exposing ??= record("expose").finally(() => (exposing = undefined));
    return info.variation;
  }

  return {
    ...shared,
    getVariation: () => inTime(variation(false)),
    expose: () => inTime(variation(true)),
    subscribe: (listener: () => unknown) => subscribeTo(readView, listener),
    getStudyInfo: ask("getStudyInfo"),
    sendTelemetry: async (attributes: object) =>
      record("record", { attributes: checkAttributes(attributes) }),
    endStudy: (name: string) => record("endStudy", name),
    fullSurveyUrl: ask("fullSurveyUrl"),
  } as ConnectionTo<S>;
}

/** What `createStudies` has made in the background, for popups, pages and content scripts. */
export function connectStudies<S = Studies>(): ConnectionTo<S> {
  const { shared } = connection({ all: true });
  return { ...shared, study: (name: string) => connect(name) } as ConnectionTo<S>;
}
