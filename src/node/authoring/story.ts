import { MINUTE } from "../../core/base/time.js";
import { describe } from "../../core/flags/describe-reason.js";
import type { StudyReport } from "../../core/qa/agent-messages.js";
import type { StoredPing } from "../data/stored-ping.js";

export type Tell = (label: string, text: string) => void;

/** What has happened in a run so far, told as it happens. */
export class Story {
  /** Ping states, ending names, `ready`, `flags`, `survey` and `uninstall`. */
  readonly seen = new Set<string>();
  readonly running = new Map<string, boolean>();
  /** Each flag as it was last told. */
  readonly flags = new Map<string, string>();
  firstReady?: { at: number; deadline: number };
  /** The first thing that fails the run. */
  failure?: { at: number; type: "uncaught" | "fault"; text: string };
  hasBegun = false;
  lastEndedAt = 0;
  willUninstall = false;
  /** The participant's answer is no, so a study that is pending stays so. */
  isRefused = false;

  constructor(readonly tell: Tell) {}

  hear(report: StudyReport): void {
    if (report.type === "log") this.tell(report.level, report.text);
    else if (report.type === "started") this.hasBegun = true;
    else if (report.type === "uncaught" || report.type === "fault") {
      this.failure ??= { at: Date.now(), ...report };
      this.tell(report.type, report.text);
    } else if (report.type === "flags") {
      this.seen.add("flags");
      for (const [name, explanation] of Object.entries(report.flags)) {
        const text = `${name} = ${JSON.stringify(explanation.value)} (${describe(explanation)})`;
        if (text !== this.flags.get(name)) this.tell("flag", text);
        this.flags.set(name, text);
      }
    } else if (report.type === "loaded") {
      if (report.status === "ended" && !this.running.has(report.study)) {
        this.tell("ended", `${report.study}, in an earlier run on this profile`);
        this.lastEndedAt = Date.now();
      }
      this.running.set(report.study, report.status !== "ended");
    } else if (report.type === "answered") {
      const whose = report.wasStored
        ? "stored earlier. --consent yes changes that"
        : "for the participant";
      this.tell("consent", `${report.answer}, ${whose}`);
      this.isRefused = report.answer === "no";
      if (this.isRefused) this.lastEndedAt = Date.now();
    } else if (report.type === "kept-out") {
      this.tell("pending", `${report.study}: ${report.why}`);
    } else if (report.type === "ready") {
      const { variation, delayInMinutes } = report.info;
      const left =
        delayInMinutes > 1e11
          ? "never expires"
          : delayInMinutes < 60
            ? `${Math.round(delayInMinutes * 60)} s left`
            : `${(delayInMinutes / 1440).toFixed(2)} days left`;
      this.firstReady ??= { at: Date.now(), deadline: Date.now() + delayInMinutes * MINUTE };
      this.seen.add("ready");
      this.tell("ready", `${report.study}, branch ${variation.name}, ${left}`);
    } else if (report.type === "ended") {
      const { endingName, reason, shouldUninstall } = report.ending;
      this.running.set(report.study, false);
      this.lastEndedAt = Date.now();
      this.willUninstall ||= shouldUninstall;
      this.tell("ended", `${report.study}: ${endingName}${reason ? ` (${reason})` : ""}`);
    }
  }

  ping({ type, payload: { data, study_name: study } }: StoredPing): void {
    // One that the config has dropped has no listeners left to report that.
    if (data.study_state_fullname === "retired" && this.running.get(study)) {
      this.running.set(study, false);
      this.lastEndedAt = Date.now();
    }
    for (const state of [data.study_state, data.study_state_fullname])
      if (state) this.seen.add(state);
    this.tell(
      "ping",
      data.study_state_fullname ??
        data.study_state ??
        `${type} ${JSON.stringify(data.attributes ?? data)}`,
    );
  }

  get hasFlagsAlone(): boolean {
    return this.seen.has("flags") && !this.running.size;
  }

  get whyFailed(): string | undefined {
    if (this.failure?.type !== "uncaught") return this.failure?.text;
    const when = this.running.size || this.hasFlagsAlone ? "" : " before any study started";
    return `the background failed${when}: ${this.failure.text}`;
  }

  get allEnded(): boolean {
    return this.isRefused || (this.running.size > 0 && ![...this.running.values()].includes(true));
  }
}
