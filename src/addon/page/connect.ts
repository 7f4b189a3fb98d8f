import { checkAttributes, type Attributes } from "../../core/pings.js";
import type { Variation } from "../../core/setup.js";
import { STUDY_PORT } from "../../core/names.js";
import { callBackground } from "../browser/ports.js";
import type { Studies, StudiesConnection, Study, StudyConnection } from "../api/types.js";

/** The connection to a study or the studies of type `S`, with their names as types. */
export type ConnectionTo<S> =
  S extends Study<infer V extends Variation, infer E extends string>
    ? StudyConnection<V, E>
    : S extends Studies<infer Setups>
      ? StudiesConnection<Setups>
      : never;

/**
 * The background's study, for popups, pages and content scripts.
 * @param study The study's name, which is needed only if the add-on has several.
 */
export function connect<S = Study>(study?: string): ConnectionTo<S> {
  const forward =
    (method: string) =>
    (...args: unknown[]) =>
      callBackground(STUDY_PORT, { study, method, args });
  return {
    getStudyInfo: forward("getStudyInfo"),
    // Checked here too: Chromium's messages are JSON, which would turn a Date into a string.
    sendTelemetry: async (attributes: Attributes) =>
      forward("sendTelemetry")(checkAttributes(attributes)),
    endStudy: forward("endStudy"),
    setConsent: forward("setConsent"),
    getDataPermissions: forward("getDataPermissions"),
    flush: forward("flush"),
    fullSurveyUrl: forward("fullSurveyUrl"),
  } as ConnectionTo<S>;
}

/** What `createStudies` has made in the background, for popups, pages and content scripts. */
export function connectStudies<S = Studies>(): ConnectionTo<S> {
  const forward =
    (method: string) =>
    (...args: unknown[]) =>
      callBackground(STUDY_PORT, { all: true, method, args });
  return {
    study: (name: string) => connect(name),
    setConsent: forward("setConsent"),
    getDataPermissions: forward("getDataPermissions"),
    flush: forward("flush"),
  } as ConnectionTo<S>;
}
