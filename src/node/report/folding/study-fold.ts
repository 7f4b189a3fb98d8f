/** Folds one study's pings into one small record for each client. */
import { mapOf, passes } from "../../../core/base/validate.js";
import { checkValue } from "../../../core/flags/flag-rules.js";
import { SEQ_RESERVE } from "../../../core/pings/outbox.js";
import { isRoutinePing, type Ping } from "../../../core/pings/pings.js";
import { SURVEY_COMPLETED, SURVEY_DUE } from "../../../core/study/survey-schedule.js";
import { participantKey, type StoredPing } from "../../data/stored-ping.js";
import { detached } from "../../data/usual-line.js";
import { parseTime } from "../../data/usual-time.js";
import { armOf, countsOf } from "../../data/withdrawal-counts.js";
import type { Measuring } from "../plans.js";
import { noteArrival } from "./arrivals.js";
import {
  clockErrorOf,
  newClient,
  notePing,
  noteSurvey,
  receiptOf,
  type BranchFlags,
  type Client,
} from "./client.js";
import { amountOf, measuresOf, type Content, type Measure } from "./measures.js";
import { SeenPings, type Fingerprints } from "./seen-pings.js";
import { newTally, noteName, noteValues, type StudyTally } from "./tally.js";
import { countAmount, countSinceEnrolment, forEachAmount } from "./totals.js";

const MAX_SEQ_LEAP = 1_000_000;
const MAX_EVENTS_EACH = 200;

const checkFlags = mapOf(checkValue);

/** The time at which a final look was taken. */
export interface Cutoff {
  at: number;
  /** Whether it also has the pings that were made by then and came later, as after an outage. */
  takesLatePings: boolean;
}

export interface StudyOptions extends Measuring {
  /** Whether to keep by day all that the page draws. */
  keepsDays?: boolean;
  includeTesting?: boolean;
  /** Later pings are left out. A deletion request holds all the same. */
  cutoff?: Cutoff;
}

const isPast = ({ at, takesLatePings }: Cutoff, ping: StoredPing): boolean =>
  receiptOf(ping) > at &&
  !(takesLatePings && parseTime(ping.creationDate) + clockErrorOf(ping) <= at);

interface Folding {
  client: Client;
  seen: SeenPings;
  hasWithdrawn: boolean;
  /** Whether its `installed` ping has come. */
  isInstalled: boolean;
}

export class StudyFold {
  readonly tally: StudyTally;
  readonly #foldings = new Map<string, Folding>();
  readonly #flagSets = new Map<string, BranchFlags>();
  readonly #prints: Fingerprints;
  readonly #options: StudyOptions;
  readonly #measures: Measure[];
  readonly #fromExposure: boolean;

  constructor(firstLine: number, prints: Fingerprints, options: StudyOptions) {
    this.#prints = prints;
    this.#options = options;
    this.#measures = measuresOf(options.plan, options.keepsDays);
    this.#fromExposure = options.plan.population === "exposed";
    this.tally = newTally(firstLine, this.#measures.length);
  }

  /** False if the ping doesn't count: a repeat, a testing ping, or a withdrawn participant's. */
  add(ping: StoredPing, line: number): boolean {
    const { clientId, payload } = ping;
    const { tally } = this;
    let folding = this.#foldings.get(clientId);
    if (!folding) {
      folding = {
        client: newClient(detached(clientId), line, this.#measures.length),
        seen: new SeenPings(this.#prints),
        hasWithdrawn:
          tally.withdrawn.size > 0 &&
          tally.withdrawn.has(participantKey(payload.study_name, clientId)),
        isInstalled: false,
      };
      this.#foldings.set(folding.client.id, folding);
    }
    // The collector keeps no such ping, but files from elsewhere may.
    if (ping.type === "deletion-request" && !folding.hasWithdrawn) {
      folding.hasWithdrawn = true;
      tally.withdrawn.add(participantKey(payload.study_name, clientId));
      tally.withdrawalCounts.push(...countsOf([{ study: payload.study_name, arm: armOf(ping) }]));
    }
    if (folding.hasWithdrawn) return false;
    const { cutoff, includeTesting } = this.#options;
    if (cutoff && isPast(cutoff, ping)) return false;
    if (!folding.seen.add(ping.seq, ping.id)) {
      tally.duplicatePings++;
      return false;
    }
    if (payload.testing && !includeTesting) {
      tally.testingPings++;
      return false;
    }
    const { client } = folding;
    const at = parseTime(ping.creationDate);
    const received = typeof ping.receivedAt === "string" ? parseTime(ping.receivedAt) : 0;
    const hadEntered = client.enteredAt !== Infinity;
    notePing(client, ping, at, received);
    noteArrival(tally.arrivals, ping, at, received || at);
    if (!hadEntered && client.enteredAt !== Infinity)
      forEachAmount(client, (_, itsTime, index, amount) =>
        countSinceEnrolment(client, this.#measures, index, itsTime, amount),
      );
    const state = payload.data.study_state;
    if (state === "installed") {
      folding.isInstalled = true;
      if (ping.flags) client.flags = this.#sharedFlags(ping.flags);
    }
    if (this.#fromExposure ? state === "exposed" : state === "enter" || state === "installed")
      client.originReceived = Math.min(client.originReceived, receiptOf(ping));
    if (ping.seq !== null) this.#measure(ping, at, folding);
    return true;
  }

  /** Undefined for what no library has sent. */
  #sharedFlags(flags: BranchFlags): BranchFlags | undefined {
    if (!passes(checkFlags, flags, "flags", () => undefined)) return undefined;
    const text = JSON.stringify(flags);
    return this.#flagSets.get(text) ?? this.#flagSets.set(text, flags).get(text);
  }

  #contentOf({ type, payload: { data } }: StoredPing, client: Client): Content | undefined {
    if (type !== "shield-study-addon") return undefined;
    const { tally } = this;
    tally.dataPings++;
    if (data.jwe) {
      tally.encryptedPings++;
      client.encryptedPings++;
      return undefined;
    }
    const values = data.properties ?? data.attributes ?? {};
    const event = data.event ?? data.attributes?.event;
    for (const name in values)
      noteName(data.properties ? tally.properties : tally.attributes, name, client.id);
    if (typeof event === "string") {
      noteName(tally.events, event, client.id);
      const events = this.#options.explores ? (client.events ??= []) : undefined;
      if (events && events.length < MAX_EVENTS_EACH && !events.includes(event)) events.push(event);
      if (event === SURVEY_DUE || event === SURVEY_COMPLETED)
        noteSurvey(client, values.survey, event === SURVEY_COMPLETED);
    }
    return { event, values };
  }

  #measure(ping: StoredPing, at: number, folding: Folding): void {
    const { client, seen } = folding;
    const seq = ping.seq!;
    const origin = this.#fromExposure ? client.exposedAt : client.enteredAt;
    if (client.originSeq === undefined && origin !== Infinity) {
      client.originSeq = this.#fromExposure ? seq : 0;
      forEachAmount(client, (itsSeq, itsTime, index, amount) => {
        if (itsSeq >= client.originSeq!)
          countAmount(client, this.#measures, index, itsTime - origin, amount);
      });
    }
    const { originSeq } = client;
    const mayBeJoined = !folding.isInstalled || client.participantId !== undefined;
    if (!mayBeJoined && originSeq !== undefined) client.amounts = undefined;
    // With no gap in the numbers so far, the exposure is still to come and this can't count.
    const mayCountLater =
      originSeq === undefined && !(this.#fromExposure && seen.numbers === seen.span);
    // An ending or an error is no sign of life: those who leave would look like those who stay.
    if (!isRoutinePing(ping as Ping)) return;
    if (at > client.lastActiveAt) client.lastActiveAt = at;
    const content = this.#contentOf(ping, client);
    const isHeartbeat = ping.payload.data.study_state === "active";

    for (let index = 0; index < this.#measures.length; index++) {
      const [measure, found] = [this.#measures[index]!, this.tally.values[index]!];
      const amount = amountOf(measure, content, isHeartbeat);
      if (amount == null) {
        if (amount === null) (client.valueless ??= this.#measures.map(() => 0))[index]!++;
        if (content && !found.numeric) noteValues(found, measure, content);
        continue;
      }
      if (Number.isNaN(amount)) {
        found.other++;
        (client.unreadable ??= this.#measures.map(() => 0))[index]!++;
        continue;
      }
      found.numeric++;
      if (Math.abs(amount) > 2 ** 53) {
        client.fault = "impossible";
        continue;
      }
      if (!amount) continue;
      if (mayBeJoined || mayCountLater) (client.amounts ??= []).push(seq, at, index, amount);
      if (originSeq !== undefined && seq >= originSeq)
        countAmount(client, this.#measures, index, at - origin, amount);
      countSinceEnrolment(client, this.#measures, index, at, amount);
    }
  }

  /** The tally, with the clients that have a ping that counts. */
  finish(): StudyTally {
    const clients: Client[] = [];
    for (const { client, seen, hasWithdrawn } of this.#foldings.values()) {
      if (hasWithdrawn || !client.pings) continue;
      const gaps = seen.span - seen.numbers;
      client.missingPings = Math.max(0, gaps - client.restores * SEQ_RESERVE);
      if (client.missingPings > MAX_SEQ_LEAP) client.fault = "impossible";
      client.numberedPings = seen.numbers + client.missingPings;
      if (client.participantId === undefined) client.amounts = undefined;
      clients.push(client);
    }
    return { ...this.tally, clients };
  }
}
