/** The add-on's one uninstall URL, and its uninstall. */
import { MAX_UNINSTALL_URL } from "../../core/check-setup.js";
import { makeEnding } from "../../core/endings.js";
import type { Platform } from "../../core/platform.js";
import { consentingParticipant } from "../../core/record.js";
import { allowsUninstall, sinceEnding } from "../../core/schedule.js";
import { oneAtATime } from "../../core/turns.js";
import { isWebUrl } from "../../core/url.js";
import type { Ledger } from "./ledger.js";
import { warnOnce, type Log } from "./log.js";
import type { Entry, Roster } from "./roster.js";

export interface Uninstaller {
  showUrl(): Promise<void>;
  uninstallIfDue(): Promise<void>;
}

/** The survey for people who remove the add-on while this study runs. */
function userDisableUrl(
  { record, rules }: Entry,
  warn: (message: string) => void,
): string | undefined {
  if (record.status !== "running") return undefined;
  const { urls } = makeEnding("user-disable", consentingParticipant(record, rules), rules);
  const index = urls.findIndex(isWebUrl);
  const url = urls[index];
  if (!url || url.length <= MAX_UNINSTALL_URL) return url;
  const plain = rules.endings["user-disable"]!.baseUrls?.[index] ?? url;
  const fits = plain.length <= MAX_UNINSTALL_URL;
  warn(
    `the user-disable URL passes the limit of ${MAX_UNINSTALL_URL} characters, so it ${fits ? "has no query arguments" : "isn't used"}`,
  );
  return fits ? plain : undefined;
}

/** A running study that the background may yet create. */
const mayStillCome = ({ record, rules, isAwaited }: Entry): boolean =>
  isAwaited && !rules.isPresent && record.status === "running";

export function createUninstaller(
  platform: Platform,
  ledger: Ledger,
  roster: Roster,
  log: Log,
): Uninstaller {
  const warn = warnOnce(log);
  /** Firefox forgets the URL when it restarts, so each run sets it once. */
  let shown: string | undefined;

  async function setUrl(url: string): Promise<void> {
    if (!platform.setUninstallUrl) return warn("this browser has no uninstall URL");
    if (url !== shown) await platform.setUninstallUrl(url);
    shown = url;
  }

  return {
    showUrl: oneAtATime(async () => {
      const { ownsUninstallUrl } = ledger.state();
      const entries = roster.entries(ledger.state());
      const survey = entries.map((each) => userDisableUrl(each, warn)).find(Boolean);
      // It may be that study's URL that is in force, unless this run has set another.
      if (!survey && shown === undefined && ownsUninstallUrl && entries.some(mayStillCome)) return;
      const url = survey ?? roster.uninstallUrl();
      if (url) {
        if (!ownsUninstallUrl) await ledger.dispatch({ type: "uninstall-url", isOurs: true });
        await setUrl(url);
      } else if (ownsUninstallUrl) {
        await setUrl("");
        await ledger.dispatch({ type: "uninstall-url", isOurs: false });
      }
    }),

    async uninstallIfDue() {
      const entries = roster.entries(ledger.state());
      const isWanted = entries.some(
        ({ record, rules }) => rules.uninstall && record.status === "ended" && !record.retired,
      );
      const waited = Math.min(
        ...entries.map(({ record, studyNow }) => sinceEnding(record, studyNow) ?? Infinity),
      );
      const isAllowed =
        [...roster.created.values()].every(({ study }) => study.isOpen()) &&
        entries.every(
          (each) =>
            !mayStillCome(each) &&
            allowsUninstall(
              each.record,
              each.rules,
              each.studyNow,
              each.transport ? waited : Infinity,
            ),
        );
      if (!isWanted || !isAllowed) return;
      if (!platform.uninstall) return warn("this browser doesn't let an add-on uninstall itself");
      // A turn of the event loop first, in which the caller of endStudy gets its answer.
      await new Promise<void>((resolve) => platform.timer(resolve, 0));
      await platform.uninstall();
    },
  };
}
