/** Folds one study's pings into one row for each client, and a tally of the whole. */
import { SEQ_RESERVE } from "../../../core/pings/outbox.js";
import { isRoutinePing, type Ping } from "../../../core/pings/pings.js";
import { SURVEY_COMPLETED, SURVEY_DUE } from "../../../core/study/survey-schedule.js";
import { EVERY_STUDY, participantKey, type StoredPing } from "../../data/stored-ping.js";
import { armOf, countsOf } from "../../data/withdrawal-counts.js";
import type { Measuring } from "../plans.js";
import { noteArrival } from "./arrivals.js";
import { ClientTable, clientAt, type Client } from "./client-table.js";
import { amountOf, measuresOf, type Content, type Measure } from "./measures.js";
import { noteInstall, notePing, noteSurvey } from "./note-ping.js";
import { SeenPings, type Fingerprints } from "./seen-pings.js";
import { clockErrorOf, receiptOf, type Message, type Stamp } from "./stamp.js";
import { newTally, noteName, noteValues, type FoldedStudy, type Tally } from "./tally.js";
import { countAmount, countSinceEnrolment, forEachAmount } from "./totals.js";

const MAX_SEQ_LEAP = 1_000_000;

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
  /** The keys of those who have withdrawn from every study. */
  withdrawnFromAll: ReadonlySet<string>;
  /** Those whose values are kept. */
  traits: ReadonlySet<string>;
}

const isPast = ({ at, takesLatePings }: Cutoff, stamp: Stamp): boolean =>
  receiptOf(stamp) > at && !(takesLatePings && stamp.at + clockErrorOf(stamp) <= at);

export class StudyFold {
  readonly table: ClientTable;
  /** It may be replaced between two clients, to learn what one of them adds. */
  tally: Tally;
  readonly #name: string;
  readonly #firstLine: number;
  readonly #seen: SeenPings;
  readonly #options: StudyOptions;
  readonly #measures: Measure[];
  readonly #fromExposure: boolean;

  constructor(name: string, firstLine: number, prints: Fingerprints, options: StudyOptions) {
    this.#name = name;
    this.#firstLine = firstLine;
    this.#seen = new SeenPings(prints);
    this.#options = options;
    this.#measures = measuresOf(options.plan, options.keepsDays);
    this.#fromExposure = options.plan.population === "exposed";
    this.table = new ClientTable(this.#measures.length);
    this.tally = newTally(this.#measures.length);
  }

  /** @param id One that the table doesn't have. */
  newClient(id: string, line: number): Client {
    const client = this.table.add(id);
    const has = (withdrawn: ReadonlySet<string>, study: string): boolean =>
      withdrawn.size > 0 && withdrawn.has(participantKey(study, id));
    client.firstLine = line;
    client.hasWithdrawn =
      has(this.tally.withdrawn, this.#name) || has(this.#options.withdrawnFromAll, EVERY_STUDY);
    return client;
  }

  /** False if the ping doesn't count: a repeat, a testing ping, or a withdrawn participant's. */
  add(id: string, stamp: Stamp, message: Message, line: number): boolean {
    const { tally, table } = this;
    const client = table.find(id) ?? this.newClient(id, line);
    if (client.hasWithdrawn) return false;
    // The collector keeps no such ping, but files from elsewhere may.
    if (message.type === "deletion-request") {
      client.hasWithdrawn = true;
      tally.withdrawn.add(participantKey(this.#name, id));
      const arm = armOf(message as StoredPing);
      tally.withdrawalCounts.push(...countsOf([{ study: this.#name, arm }]));
      return false;
    }
    const { cutoff, includeTesting } = this.#options;
    if (cutoff && isPast(cutoff, stamp)) return false;
    if (!this.#seen.add(table.idNumbers.get(client.row), stamp.seq, stamp.print)) {
      tally.duplicatePings++;
      return false;
    }
    if (message.payload.testing && !includeTesting) {
      tally.testingPings++;
      return false;
    }
    const hadEntered = client.enteredAt !== Infinity;
    notePing(client, stamp, message);
    noteArrival(tally.arrivals, stamp);
    if (!hadEntered && client.enteredAt !== Infinity)
      forEachAmount(client, (_, itsTime, index, amount) =>
        countSinceEnrolment(client, this.#measures, index, itsTime, amount),
      );
    const state = message.payload.data.study_state;
    if (state === "installed") noteInstall(client, message, this.#options.traits);
    if (this.#fromExposure ? state === "exposed" : state === "enter" || state === "installed")
      client.originReceived = Math.min(client.originReceived, receiptOf(stamp));
    if (stamp.seq !== null) this.#measure(id, client, stamp, message);
    return true;
  }

  #contentOf(
    id: string,
    client: Client,
    { type, payload: { data } }: Message,
  ): Content | undefined {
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
      noteName(data.properties ? tally.properties : tally.attributes, name, id);
    if (typeof event === "string") {
      noteName(tally.events, event, id);
      if (this.#options.explores) this.table.events.add(client.row, event);
      if (event === SURVEY_DUE || event === SURVEY_COMPLETED)
        noteSurvey(client, values.survey, event === SURVEY_COMPLETED);
    }
    return { event, values };
  }

  #measure(id: string, client: Client, stamp: Stamp, message: Message): void {
    const { table, row } = client;
    const [seq, at] = [stamp.seq!, stamp.at];
    const origin = this.#fromExposure ? client.exposedAt : client.enteredAt;
    if (client.originSeq === Infinity && origin !== Infinity) {
      client.originSeq = this.#fromExposure ? seq : 0;
      forEachAmount(client, (itsSeq, itsTime, index, amount) => {
        if (itsSeq >= client.originSeq)
          countAmount(client, this.#measures, index, itsTime - origin, amount);
      });
    }
    const { originSeq } = client;
    const mayBeJoined = !client.isInstalled || table.hasParticipantId(row);
    if (!mayBeJoined && originSeq !== Infinity) table.amounts.clear(row);
    // With no gap in the numbers so far, the exposure is still to come and this can't count.
    const mayCountLater =
      originSeq === Infinity &&
      !(this.#fromExposure && !this.#seen.gapsOf(table.idNumbers.get(row)));
    // An ending or an error is no sign of life: those who leave would look like those who stay.
    if (!isRoutinePing(message as Ping)) return;
    if (at > client.lastActiveAt) client.lastActiveAt = at;
    const content = this.#contentOf(id, client, message);
    const isHeartbeat = message.payload.data.study_state === "active";

    for (let index = 0; index < this.#measures.length; index++) {
      const [measure, found] = [this.#measures[index]!, this.tally.values[index]!];
      const amount = amountOf(measure, content, isHeartbeat);
      if (amount == null) {
        if (amount === null) table.measures[index]!.valueless.add(row, 1);
        if (content && !found.numeric) noteValues(found, measure, content);
        continue;
      }
      if (Number.isNaN(amount)) {
        found.other++;
        table.measures[index]!.unreadable.add(row, 1);
        continue;
      }
      found.numeric++;
      if (Math.abs(amount) > 2 ** 53) {
        client.fault = "impossible";
        continue;
      }
      if (!amount) continue;
      // A person's time begins no later than any of their devices', so nor does its window end later.
      const isPastWindow = at - origin >= measure.until && at - client.enteredAt >= measure.until;
      if ((mayBeJoined && !isPastWindow) || mayCountLater)
        table.amounts.push(row, seq, at, index, amount);
      if (seq >= originSeq) countAmount(client, this.#measures, index, at - origin, amount);
      countSinceEnrolment(client, this.#measures, index, at, amount);
    }
  }

  /** Works out what takes all of a client's pings to know. */
  finishClient(client: Client): void {
    const number = this.table.idNumbers.get(client.row);
    const numbers = this.#seen.numbers.get(number);
    // A client from a summary is finished already.
    if (!numbers) return;
    client.missingPings = Math.max(0, this.#seen.gapsOf(number) - client.restores * SEQ_RESERVE);
    if (client.missingPings > MAX_SEQ_LEAP) client.fault = "impossible";
    client.numberedPings = numbers + client.missingPings;
    if (!this.table.hasParticipantId(client.row)) this.table.amounts.clear(client.row);
  }

  finish(): FoldedStudy {
    const { table, tally } = this;
    for (let row = 0; row < table.size; row++) this.finishClient(clientAt(table, row));
    table.sort();
    return { firstLine: this.#firstLine, table, tally };
  }
}
