/** Folds pings into one small record for each participant. */
import { participantKey, type StoredPing, type Withdrawal } from "../data/stored-ping.js";
import { SeqSet } from "./seq-set.js";

export interface Participant {
  withdrawn: boolean;
  seqs: SeqSet;
  /** Ids of the pings that have no `seq`. */
  ids?: string[];
  /** Undefined until a ping counts: all of this client's may be testing pings. */
  branch?: string;
  pings: number;
  enteredAt: number;
  /** Whether it got further than `enter`. */
  wentOn: boolean;
  weights?: Record<string, number>;
  ending?: { name: string; state: string; at: number };
  metric: number;
}

export interface StudyTally {
  participants: Map<string, Participant>;
  withdrawn: Set<string>;
  /** The latest time at which anything was heard from the study. */
  lastHeard: string;
  testingPings: number;
  duplicatePings: number;
  /** Pings that clients say they dropped. */
  droppedPings: number;
  metricValues: number;
  nonNumericValues: number;
}

export interface TallyOptions {
  includeTesting?: boolean;
  metric?: string;
  study?: string;
}

function numberOf(value: unknown): number {
  if (typeof value === "object") return NaN;
  const text = String(value).trim();
  if (text === "true" || text === "false") return Number(text === "true");
  return /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
}

export class Tally {
  readonly studies = new Map<string, StudyTally>();
  /** Equal weights share one object. */
  readonly #weights = new Map<string, Record<string, number>>();
  readonly #options: TallyOptions;

  constructor(withdrawals: Withdrawal[], options: TallyOptions) {
    this.#options = options;
    for (const { study, participant } of withdrawals)
      this.#study(study)?.withdrawn.add(participant);
  }

  #study(name: string): StudyTally | undefined {
    let study = this.studies.get(name);
    if (!study && name === (this.#options.study ?? name)) {
      study = {
        participants: new Map(),
        withdrawn: new Set(),
        lastHeard: "",
        testingPings: 0,
        duplicatePings: 0,
        droppedPings: 0,
        metricValues: 0,
        nonNumericValues: 0,
      };
      this.studies.set(name, study);
    }
    return study;
  }

  /** False if the ping doesn't count: a repeat, a testing ping, or a withdrawn participant's. */
  add(ping: StoredPing): boolean {
    const { clientId, seq, id, payload } = ping;
    const study = this.#study(payload.study_name);
    if (!study) return false;
    let who = study.participants.get(clientId);
    if (!who) {
      const withdrawn =
        study.withdrawn.size > 0 &&
        study.withdrawn.has(participantKey(payload.study_name, clientId));
      who = {
        withdrawn,
        seqs: new SeqSet(),
        branch: undefined,
        pings: 0,
        enteredAt: Infinity,
        wentOn: false,
        weights: undefined,
        ending: undefined,
        metric: 0,
      };
      study.participants.set(clientId, who);
    }
    // The collector keeps no such ping, but files from elsewhere may.
    if (ping.type === "deletion-request") {
      who.withdrawn = true;
      study.withdrawn.add(participantKey(payload.study_name, clientId));
    }
    if (who.withdrawn) return false;
    const isNew =
      seq === null ? !(who.ids ??= []).includes(id) && who.ids.push(id) : who.seqs.add(seq);
    if (!isNew) study.duplicatePings++;
    else if (payload.testing && !this.#options.includeTesting) study.testingPings++;
    else return (this.#count(ping, who, study), true);
    return false;
  }

  #count(ping: StoredPing, who: Participant, study: StudyTally): void {
    const { branch, data } = ping.payload;
    const heard = ping.receivedAt ?? ping.creationDate;
    if (heard > study.lastHeard) study.lastHeard = heard;
    if (!who.pings++ || data.study_state)
      who.enteredAt = Math.min(who.enteredAt, Date.parse(ping.creationDate));
    who.branch ??= branch;
    who.wentOn ||= data.study_state !== "enter";

    if (ping.weights) {
      const key = JSON.stringify(ping.weights);
      if (!this.#weights.has(key)) this.#weights.set(key, ping.weights);
      who.weights = this.#weights.get(key);
    }
    const state = data.study_state;
    // The add-on's own ending comes before the uninstall route's, whenever it arrives.
    if (
      state &&
      !["enter", "installed", "exit"].includes(state) &&
      (!who.ending || ping.seq !== null)
    ) {
      who.ending = {
        name: data.study_state_fullname ?? state,
        state,
        at: Date.parse(ping.creationDate),
      };
    }
    if (data.error_id && Number.isSafeInteger(data.count)) study.droppedPings += data.count!;

    const { metric } = this.#options;
    if (metric === undefined || !data.attributes || !Object.hasOwn(data.attributes, metric)) return;
    const value = numberOf(data.attributes[metric]);
    if (!Number.isFinite(value)) return void study.nonNumericValues++;
    who.metric += value;
    study.metricValues++;
  }
}

export type Counted = Participant & { branch: string };

export const isCounted = (who: Participant): who is Counted =>
  !who.withdrawn && who.branch !== undefined;
export const isIneligible = (who: Participant): boolean => who.ending?.state === "ineligible";
export const isEnrolled = (who: Participant): boolean => who.wentOn && !isIneligible(who);
