/** `connect` and `connectStudies`: the studies' API for popups, pages and content scripts. */
import { checkAttributes, checkEvent } from "../../core/pings/ping-data.js";
import type { Call } from "../../core/platform/call-messages.js";
import type { Variation } from "../../core/setup/study-setup.js";
import { infoAt, type PageView } from "../../core/study/page-view.js";
import type {
  Studies,
  StudiesConnection,
  Study,
  StudyConnection,
} from "../studies/api/public-types.js";
import { prepareForLeaving } from "./leaving.js";
import { pagePlatform, withTimeout } from "./page-platform.js";
import { createExposer, recordCall, send } from "./recording.js";
import { storedViews, subscribeTo } from "./stored-views.js";

/** The connection to a study or the studies of type `S`, with their names as types. */
export type ConnectionTo<S> =
  S extends Study<infer V extends Variation, infer E extends string>
    ? StudyConnection<V, E>
    : S extends Studies<infer Setups>
      ? StudiesConnection<Setups>
      : never;

type Target = Pick<Call, "study" | "all">;

/** The methods that `connect` and `connectStudies` have in common. */
function connection(target: Target) {
  prepareForLeaving();
  const ask =
    (method: string) =>
    (...args: unknown[]) =>
      send({ ...target, method, args });
  const record = (method: string, ...args: unknown[]): Promise<unknown> =>
    recordCall({ ...target, method, args });
  const shared = {
    // Checked here too: Chromium's messages are JSON, which knows no Date and no NaN.
    track: async (event: string, properties?: object) =>
      record("record", checkEvent(event, properties)),
    completeSurvey: (name: string) => record("completeSurvey", name),
    setConsent: ask("setConsent"),
    setPaused: ask("setPaused"),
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
  const exposeOnce = createExposer();

  async function readView(): Promise<PageView> {
    const [view, another] = await storedViews(study);
    return view && !another ? view : ((await ask("view")()) as PageView);
  }

  async function variation(exposes: boolean): Promise<Variation | null> {
    const view = await readView();
    const info = infoAt(view, pagePlatform().now());
    if (info.status !== "running") return null;
    if (exposes) exposeOnce(study, view);
    return info.variation;
  }

  return {
    ...shared,
    getVariation: () => withTimeout(variation(false)),
    expose: () => withTimeout(variation(true)),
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
