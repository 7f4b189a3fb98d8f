/** The add-on's one uninstall URL, and its uninstall. */
import { SECOND } from "../../../core/base/time.js";
import { oneAtATime } from "../../../core/base/turns.js";
import { isWebUrl } from "../../../core/base/url.js";
import { MAX_UNINSTALL_URL } from "../../../core/setup/check-setup.js";
import { makeEnding } from "../../../core/study/endings.js";
import { consentingParticipant } from "../../../core/study/record.js";
import { allowsUninstall, sinceEnding } from "../../../core/study/schedule.js";
import { warnOnce } from "../../base/log.js";
import type { Standing } from "../study/roster.js";
import type { Parts } from "./parts.js";

/** Time for an answer to reach a page, and for the page's next call to come back. */
const PAGE_WAIT = SECOND;

export interface Uninstaller {
  showUrl(): Promise<void>;
  uninstallIfDue(): Promise<void>;
  /** A page is ending a study, and may have more to say once it has its answer. */
  waitForPage(): void;
}

/** The survey for people who remove the add-on while this study runs. */
function userDisableUrl(
  { record, rules }: Standing,
  warn: (message: string) => void,
): string | undefined {
  const ending = rules.endings["user-disable"];
  if (record.status !== "running" || !ending) return undefined;
  const { urls } = makeEnding("user-disable", consentingParticipant(record, rules), rules);
  const index = urls.findIndex(isWebUrl);
  const url = urls[index];
  if (!url || url.length <= MAX_UNINSTALL_URL) return url;
  const plain = ending.baseUrls?.[index] ?? url;
  const fits = plain.length <= MAX_UNINSTALL_URL;
  warn(
    `the user-disable URL passes the limit of ${MAX_UNINSTALL_URL} characters, so it ${fits ? "has no query arguments" : "isn't used"}`,
  );
  return fits ? plain : undefined;
}

/** A running study that the background may yet create. */
const mayStillCome = ({ record, rules, isAwaited }: Standing): boolean =>
  isAwaited && !rules.isPresent && record.status === "running";

export function createUninstaller({ platform, ledger, roster, log, gate }: Parts): Uninstaller {
  const warn = warnOnce(log);
  /** Firefox forgets the URL when it restarts, so each run sets it once. */
  let shown: string | undefined;
  let callersWait = 0;

  async function setUrl(url: string): Promise<void> {
    if (!platform.setUninstallUrl) return warn("this browser has no uninstall URL");
    if (url !== shown) await platform.setUninstallUrl(url);
    shown = url;
  }

  const surveyUrl = (): string | undefined =>
    roster
      .standings(ledger.state())
      .map((each) => userDisableUrl(each, warn))
      .find(Boolean);

  function isDue(): boolean {
    const standings = roster.standings(ledger.state());
    const isWanted = standings.some(
      ({ record, rules }) => rules.uninstall && record.status === "ended" && !record.retired,
    );
    const waited = Math.min(
      ...standings.map(({ record, studyNow }) => sinceEnding(record, studyNow) ?? Infinity),
    );
    return (
      isWanted &&
      [...roster.created.values()].every((study) => study.isOpen()) &&
      standings.every(
        (each) =>
          !mayStillCome(each) &&
          allowsUninstall(
            each.record,
            each.rules,
            each.studyNow,
            each.transports.size ? waited : Infinity,
          ),
      )
    );
  }

  return {
    showUrl: oneAtATime(async () => {
      // A survey's URL has the client id.
      if (surveyUrl()) await ledger.whenSure();
      const { ownsUninstallUrl } = ledger.state();
      const standings = roster.standings(ledger.state());
      const survey = surveyUrl();
      // It may be that study's URL that is in force, unless this run has set another.
      if (!survey && shown === undefined && ownsUninstallUrl && standings.some(mayStillCome))
        return;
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
      if (!isDue()) return;
      if (!platform.uninstall) return warn("this browser doesn't let an add-on uninstall itself");
      // The caller of endStudy gets its answer first, and a withdrawal may follow it.
      await new Promise<void>((resolve) => platform.timer(resolve, callersWait));
      await gate.checkConsent();
      if (isDue()) await platform.uninstall();
    },

    waitForPage: () => void (callersWait = PAGE_WAIT),
  };
}
