import type { ActiveStudy, Bridge, PrefValue, TelemetryPing } from "../../core/bridge.js";
import { StudyError } from "../../core/errors.js";
import { transition } from "../../core/life-cycle.js";
import type { Ping } from "../../core/pings.js";
import { prefNames } from "../../core/prefs.js";
import { participantOf, type StudyRecord } from "../../core/record.js";
import type { Plugin } from "../../core/setup.js";
import { mapOf, must } from "../../core/shape.js";
import { findBridge, withBridge } from "../browser/bridge.js";
import type { Hooks, Host } from "../runtime/hooks.js";
import { definePlugin } from "./plugin.js";

const MANIFEST_ENTRY =
  '"experiment_apis": { "studyBridge": { "schema": "bridge/schema.json", "parent": ' +
  '{ "scopes": ["addon_parent"], "script": "bridge/api.js", "paths": [["studyBridge"]] } } }';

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
  return definePlugin((host) => hooksFor(host, bridge));
}

function hooksFor(host: Host, bridge: Bridge): Hooks {
  const { platform, rules, ledger } = host;
  const disabledFlag = `webext-study.disabled.${rules.name}`;
  const flips = rules.variations.flatMap(({ prefs }, index): [string, PrefValue][] => {
    if (prefs) prefValues(prefs, `setup.weightedVariations[${index}].prefs`);
    return Object.entries(prefs ?? {});
  });
  // Every branch answers for every branch's prefs, or the branches would lose different people.
  const watched = [...new Set(flips.map(([name]) => name))];
  const toTelemetry = (pings: Ping[]): Promise<void> => bridge.submitPings(pings.map(forTelemetry));

  Object.assign(platform, withBridge(platform, bridge));
  host.transport ??= toTelemetry;
  bridge.onChange.addListener(host.wake);

  function describe(record: StudyRecord): ActiveStudy {
    const { branch } = participantOf(record, rules)!;
    const { pings } = transition(
      record,
      { type: "end", name: "user-disable", earlier: true },
      platform.now(),
      rules,
    );
    return {
      branch,
      defaults: { ...rules.variations.find(({ name }) => name === branch)?.prefs },
      watched,
      farewell: {
        // Made ahead of time, so their place in the sequence isn't known.
        pings: rules.sends
          ? pings.map((ping) => forTelemetry({ ...ping, seq: undefined as never }))
          : [],
        clearPref: prefNames(rules.prefId).enrolledAt,
        storageFlag: disabledFlag,
      },
    };
  }

  return {
    setsPrefs: true,
    async opened() {
      const { channel, version } = await bridge.getEnvironment();
      rules.channel = channel;
      rules.browserVersion = () => version;
    },
    async review() {
      if (ledger.record.status === "ended") return;
      const [flags, normandy, prefs] = await Promise.all([
        platform.local.get([disabledFlag]),
        bridge.getNormandyStudy(),
        bridge.describePrefs(watched),
      ]);
      const { status, notes } = ledger.record;
      if (status === "running" && flags[disabledFlag]) {
        // Telemetry has this ending's pings already, but an endpoint hasn't.
        await ledger.dispatch({
          type: "end",
          name: "user-disable",
          earlier: true,
          silent: host.transport === toTelemetry,
        });
      } else if (normandy?.active) {
        rules.givenBranch = normandy.branch ?? undefined;
        if (!notes.normandy) await ledger.dispatch({ type: "note", notes: { normandy: true } });
      } else if (notes.normandy) {
        await ledger.dispatch({ type: "end", name: normandy?.reason ?? "unknown" });
      }
      if (status === "running" && prefs.some(({ userSet }) => userSet)) {
        await ledger.dispatch({ type: "end", name: "user-preference-changed" });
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
    async publish(record) {
      if (record.status !== "running") {
        await platform.local.remove([disabledFlag]);
        return bridge.setActive(rules.name, null);
      }
      const pref = prefNames(rules.prefId).enrolledAt;
      // If only about:config lost it, the study still reads it from storage.local.
      if (!(pref in (await bridge.getPrefs([pref]))))
        await bridge.setPrefs({ [pref]: `${record.firstRunTimestamp}` });
      await bridge.setActive(rules.name, describe(record));
    },
  };
}
