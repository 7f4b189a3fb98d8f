import { StudyError } from "../../core/base/errors.js";
import { mapOf, must } from "../../core/base/validate.js";
import type { Ping } from "../../core/pings/pings.js";
import {
  CONSENT_PREFS,
  STUDIES_POLICY,
  type ActiveStudy,
  type Bridge,
  type PrefValue,
  type TelemetryPing,
} from "../../core/platform/bridge-api.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { transition } from "../../core/study/life-cycle.js";
import { prefNames } from "../../core/study/qa-prefs.js";
import { consentOf, participantOf, type StudyRecord } from "../../core/study/record.js";
import type { StudySettings } from "../../core/study/settings.js";
import { withAboutConfig } from "../browser/about-config.js";
import { findBridge } from "../browser/extension-api.js";
import { definePlugin } from "../studies/study/define-plugin.js";
import type { StudyHandle } from "../studies/study/define-study.js";
import type { Hooks } from "../studies/study/plugin-hooks.js";

const MANIFEST_ENTRY =
  '"experiment_apis": { "studyBridge": { "schema": "bridge/schema.json", "parent": ' +
  '{ "scopes": ["addon_parent"], "script": "bridge/api.js", "paths": [["studyBridge"]] } } }';

const NO_DEADLINE = { expire: {}, expireSeconds: undefined, forceExpired: false };

const prefValues = mapOf(
  must("a string, a boolean or a 32-bit integer", (value) =>
    typeof value === "number"
      ? value === (value | 0)
      : ["string", "boolean"].includes(typeof value),
  ),
);

/** Firefox gives a ping an id and a client id of its own, so ours go in the payload. */
function forTelemetry({ type, payload, id, clientId, seq }: Ping): TelemetryPing {
  return {
    type: type === "deletion-request" ? "shield-study-deletion-request" : type,
    payload: { ...payload, ping_id: id, study_client_id: clientId, seq },
  };
}

/**
 * Joins the study to Firefox's prefs, Telemetry and Normandy, and sets its variations' `prefs`.
 * Throws `no-bridge` unless the bridge is in the manifest, and this Firefox loads it.
 */
export function firefoxBridge(): Plugin {
  const bridge = findBridge();
  if (!bridge) {
    throw new StudyError(
      "no-bridge",
      `this needs Firefox's study bridge: copy webext-study/dist/firefox to bridge/, add ${MANIFEST_ENTRY} ` +
        "to the manifest, and set extensions.experiments.enabled in Firefox ESR, Nightly or Developer Edition",
    );
  }
  return definePlugin((study) => hooksFor(study, bridge));
}

function hooksFor(study: StudyHandle, bridge: Bridge): Hooks {
  const { platform, setup } = study;
  const disabledFlag = `webext-study.disabled.${study.name}`;
  const usesTelemetry = !setup.telemetry?.endpoint && !setup.telemetry?.transport;
  const flips = setup.weightedVariations.flatMap(({ prefs }, index): [string, PrefValue][] => {
    if (prefs) prefValues(prefs, `setup.weightedVariations[${index}].prefs`);
    return Object.entries(prefs ?? {});
  });
  // Each branch watches the prefs of all branches. Otherwise a user's own value would exclude people
  // from some branches only, and bias the comparison.
  const watched = [...new Set(flips.map(([name]) => name))];
  let amendments: Partial<StudySettings> = {};
  let wasDisabled = false;

  bridge.onChange.addListener(study.wake);

  function describe(record: StudyRecord): ActiveStudy {
    const settings = study.settings();
    const { branch } = participantOf(record, settings)!;
    const { pings } = transition(
      record,
      { type: "end", name: "user-disable", earlier: true },
      platform.now(),
      settings,
    );
    return {
      branch,
      defaults: { ...settings.variations.find(({ name }) => name === branch)?.prefs },
      watched,
      isReported: consentOf(record, settings) === "collect",
      farewell: {
        // The bridge sends these if the add-on is disabled or removed. Their `seq` can't be known yet.
        pings:
          settings.sends && usesTelemetry
            ? pings.map((ping) => forTelemetry({ ...ping, seq: undefined as never }))
            : [],
        clearPref: prefNames(settings.prefId).enrolledAt,
        storageFlag: disabledFlag,
      },
    };
  }

  return {
    setsPrefs: true,
    needs: [...CONSENT_PREFS, STUDIES_POLICY],
    transport: (pings) => bridge.submitPings(pings.map(forTelemetry)),
    prefStore: (local) => withAboutConfig(local, bridge),
    // If the add-on was disabled, the study ended at that time. Hide the deadline until `onWake` has
    // stored that ending, or a commit for another study could expire this one first.
    amend: () => (wasDisabled ? { ...amendments, ...NO_DEADLINE } : amendments),
    async onOpen() {
      const [{ channel, version }, flags] = await Promise.all([
        bridge.getEnvironment(),
        study.local.get([disabledFlag]).catch((): Record<string, unknown> => ({})),
      ]);
      amendments = { channel, browserVersion: () => version };
      wasDisabled = !!flags[disabledFlag] && study.record().status === "running";
    },
    async onWake() {
      if (study.record().status === "ended") return;
      const [normandy, prefs] = await Promise.all([
        bridge.getNormandyStudy(),
        bridge.describePrefs(watched),
      ]);
      const { status, notes } = study.record();
      if (status === "running" && wasDisabled) {
        // The bridge sent this ending's pings to Firefox Telemetry at the time, but couldn't to an endpoint.
        const silent = usesTelemetry;
        await study.dispatch({ type: "end", name: "user-disable", earlier: true, silent });
      } else if (normandy?.active) {
        amendments = { ...amendments, givenBranch: normandy.branch ?? undefined };
        if (!notes.normandy) await study.dispatch({ type: "note", notes: { normandy: true } });
      } else if (notes.normandy) {
        await study.dispatch({ type: "end", name: normandy?.reason ?? "unknown" });
      }
      if (status === "running" && prefs.some(({ userSet }) => userSet)) {
        await study.dispatch({ type: "end", name: "user-preference-changed" });
      }
    },
    async screen() {
      for (const { name, type, userSet, locked } of await bridge.describePrefs(watched)) {
        if (userSet || locked)
          return `the pref ${name} is ${locked ? "locked" : "set by the user"}`;
        const mismatch = flips.some(
          ([pref, value]) => pref === name && type && typeof value !== type,
        );
        if (mismatch) return `the pref ${name} is a ${type} in this Firefox`;
      }
      return undefined;
    },
    async onStatusChange(record) {
      if (record.status !== "running") {
        if (wasDisabled) await study.local.remove([disabledFlag]);
        return bridge.setActive(study.name, null);
      }
      const pref = prefNames(study.settings().prefId).enrolledAt;
      // Restore the pref if about:config has lost it. The study wouldn't notice, as it also reads
      // storage.local.
      if (!(pref in (await bridge.getPrefs([pref]))))
        await bridge.setPrefs({ [pref]: `${record.firstRunTimestamp}` });
      await bridge.setActive(study.name, describe(record));
    },
  };
}
