// What Firefox itself knows, asked from the chrome context.
import { waitFor } from "webext-study/testing";

export const TELEMETRY_ON = {
  "toolkit.telemetry.archive.enabled": true,
  "app.shield.optoutstudies.enabled": true,
};

export function chrome(t) {
  const run = (...args) => t.browser.inChrome(...args);
  const archive = () =>
    run(async () => {
      const { TelemetryArchive } = ChromeUtils.importESModule(
        "resource://gre/modules/TelemetryArchive.sys.mjs",
      );
      const list = (await TelemetryArchive.promiseArchivedPingList()).filter(({ type }) =>
        /shield|deletion/.test(type),
      );
      const pings = await Promise.all(
        list.map(({ id }) => TelemetryArchive.promiseArchivedPingById(id)),
      );
      return pings.map(({ type, payload }) => ({ type, payload }));
    });
  const states = async () =>
    (await archive())
      .map(
        ({ type, payload }) =>
          payload.data.study_state_fullname ?? payload.data.study_state ?? type,
      )
      .sort();
  return {
    archive,
    /** Sorted by name: Firefox's archive keeps no order within a millisecond. */
    states,
    archived: (...wanted) =>
      waitFor(`${wanted} in Telemetry`, async () => {
        const found = await states();
        return wanted.every((state) => found.includes(state)) && found;
      }),
    /** `[value, is it the user's]`, or null if there is no such pref. */
    pref: (name) =>
      run((name) => {
        const getter = { 32: "getStringPref", 64: "getIntPref", 128: "getBoolPref" }[
          Services.prefs.getPrefType(name)
        ];
        return getter
          ? [Services.prefs[getter](name), Services.prefs.prefHasUserValue(name)]
          : null;
      }, name),
    setPref: (name, value) =>
      run(
        (name, value) => {
          const setter = { string: "setStringPref", number: "setIntPref", boolean: "setBoolPref" }[
            typeof value
          ];
          if (setter) Services.prefs[setter](name, value);
          else Services.prefs.clearUserPref(name);
        },
        name,
        value,
      ),
    experiments: () =>
      run(() =>
        ChromeUtils.importESModule(
          "resource://gre/modules/TelemetryEnvironment.sys.mjs",
        ).TelemetryEnvironment.getActiveExperiments(),
      ),
    addon: (method, ...args) =>
      run(
        async (id, method, args) =>
          void (await (await AddonManager.getAddonByID(id))[method](...args)),
        t.browser.addonId,
        method,
        args,
      ),
    /** Works the switch for `technicalAndInteraction` in about:addons. */
    async switchInAddonManager(isOn) {
      await run(async (id) => {
        window.manager = await window.BrowserAddonUI.openAddonsMgr(
          `addons://detail/${encodeURIComponent(id)}/permissions`,
        );
      }, t.browser.addonId);
      await waitFor("the switch in about:addons", () =>
        run((isOn) => {
          const toggle = window.manager.document.querySelector(
            "[permission-key=technicalAndInteraction]",
          );
          if (!toggle?.buttonEl || toggle.pressed === isOn) return false;
          toggle.click();
          return true;
        }, isOn),
      );
    },
    allowPrivateWindows: () =>
      run(async (id) => {
        const { ExtensionPermissions } = ChromeUtils.importESModule(
          "resource://gre/modules/ExtensionPermissions.sys.mjs",
        );
        const permissions = ["internal:privateBrowsingAllowed"];
        await ExtensionPermissions.add(id, { permissions, origins: [] });
        await (await AddonManager.getAddonByID(id)).reload();
      }, t.browser.addonId),
    enrolByNormandy: (branch) =>
      run(
        (addonId, branch) => {
          const { AddonStudies } = ChromeUtils.importESModule(
            "resource://normandy/lib/AddonStudies.sys.mjs",
          );
          return AddonStudies.add({
            recipeId: 1,
            slug: "recipe",
            branch,
            active: true,
            addonId,
            addonVersion: "1.0",
            studyStartDate: new Date(),
            studyEndDate: null,
          });
        },
        t.browser.addonId,
        branch,
      ),
    unenrolByNormandy: (reason) =>
      run((reason) => {
        const { BranchedAddonStudyAction } = ChromeUtils.importESModule(
          "resource://normandy/actions/BranchedAddonStudyAction.sys.mjs",
        );
        return new BranchedAddonStudyAction().unenroll(1, reason);
      }, reason),
  };
}
