/** Folds pings into one small record for each client. */
import { mapOf, passes } from "../../../core/base/shape.js";
import { checkValue } from "../../../core/flags/rules.js";
import { RESERVE } from "../../../core/storage/backup.js";
import { SURVEY_COMPLETED, SURVEY_DUE } from "../../../core/study/surveys.js";
import { participantKey, type StoredPing, type Withdrawal } from "../../data/stored-ping.js";
import { detached } from "../../data/usual-line.js";
import { parseTime } from "../../data/usual-time.js";
import type { Plan } from "../plan.js";
import {
  countAmount,
  newClient,
  notePing,
  noteSurvey,
  type BranchFlags,
  type Client,
} from "./client.js";
import { amountOf, measuresOf, type Content, type Measure } from "./measures.js";
import { Fingerprints, SeenPings } from "./seen-pings.js";
import { newTally, noteName, type StudyTally } from "./tally.js";

const MAX_SEQ_LEAP = 1_000_000;
const MAX_EVENTS_EACH = 200;

const checkFlags = mapOf(checkValue);

export interface FoldOptions {
  plan: Plan;
  /** Whether to note which events each client has sent. */
  explores?: boolean;
  /** Whether to keep the headline metric by day, for the page. */
  keepsDays?: boolean;
  includeTesting?: boolean;
  study?: string;
}

interface Folding {
  client: Client;
  seen: SeenPings;
  hasWithdrawn: boolean;
  /** Whether its `installed` ping has come. */
  isInstalled: boolean;
}

interface StudyFolding {
  tally: StudyTally;
  foldings: Map<string, Folding>;
}

export class Fold {
  readonly #studies = new Map<string, StudyFolding>();
  readonly #prints = new Fingerprints();
  readonly #flagSets = new Map<string, BranchFlags>();
  readonly #options: FoldOptions;
  readonly #measures: Measure[];
  readonly #fromExposure: boolean;

  constructor(withdrawals: readonly Withdrawal[], options: FoldOptions) {
    this.#options = options;
    this.#measures = measuresOf(options.plan);
    this.#fromExposure = options.plan.population === "exposed";
    for (const { study, participant } of withdrawals)
      this.#study(study, -1)?.tally.withdrawn.add(participant);
  }

  #study(name: string, line: number): StudyFolding | undefined {
    const known = this.#studies.get(name);
    if (known) return known;
    if (name === (this.#options.study ?? name)) {
      const tally = newTally(line, this.#measures.length);
      this.#studies.set(name, { tally, foldings: new Map() });
    }
    return this.#studies.get(name);
  }

  /** False if the ping doesn't count: a repeat, a testing ping, or a withdrawn participant's. */
  add(ping: StoredPing, line: number): boolean {
    const { clientId, payload } = ping;
    const study = this.#study(payload.study_name, line);
    if (!study) return false;
    const { tally, foldings } = study;
    let folding = foldings.get(clientId);
    if (!folding) {
      folding = {
        client: newClient(detached(clientId), line, this.#measures.length),
        seen: new SeenPings(this.#prints),
        hasWithdrawn:
          tally.withdrawn.size > 0 &&
          tally.withdrawn.has(participantKey(payload.study_name, clientId)),
        isInstalled: false,
      };
      foldings.set(folding.client.id, folding);
    }
    // The collector keeps no such ping, but files from elsewhere may.
    if (ping.type === "deletion-request") {
      folding.hasWithdrawn = true;
      tally.withdrawn.add(participantKey(payload.study_name, clientId));
    }
    if (folding.hasWithdrawn) return false;
    if (!folding.seen.add(ping.seq, ping.id)) {
      tally.duplicatePings++;
      return false;
    }
    if (payload.testing && !this.#options.includeTesting) {
      tally.testingPings++;
      return false;
    }
    const at = parseTime(ping.creationDate);
    notePing(folding.client, ping, at);
    if (payload.data.study_state === "installed") {
      folding.isInstalled = true;
      if (ping.flags) folding.client.flags = this.#sharedFlags(ping.flags);
    }
    if (ping.seq !== null) this.#measure(ping, at, folding, tally);
    return true;
  }

  /** Undefined for what no library has sent. */
  #sharedFlags(flags: BranchFlags): BranchFlags | undefined {
    if (!passes(checkFlags, flags, "flags", () => undefined)) return undefined;
    const text = JSON.stringify(flags);
    return this.#flagSets.get(text) ?? this.#flagSets.set(text, flags).get(text);
  }

  #contentOf(
    { type, payload: { data } }: StoredPing,
    client: Client,
    tally: StudyTally,
  ): Content | undefined {
    if (type !== "shield-study-addon") return undefined;
    if (data.jwe) {
      tally.encryptedPings++;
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

  #measure(ping: StoredPing, at: number, folding: Folding, tally: StudyTally): void {
    const { client, seen } = folding;
    const seq = ping.seq!;
    const origin = this.#fromExposure ? client.exposedAt : client.enteredAt;
    if (client.originSeq === undefined && origin !== Infinity) {
      client.originSeq = this.#fromExposure ? seq : 0;
      const { amounts = [] } = client;
      for (let next = 0; next < amounts.length; next += 4) {
        const [itsSeq, itsTime, index, amount] = amounts.slice(next, next + 4);
        if (itsSeq! >= client.originSeq) this.#count(client, index!, itsTime! - origin, amount!);
      }
    }
    const { originSeq } = client;
    const mayBeJoined = !folding.isInstalled || client.participantId !== undefined;
    if (!mayBeJoined && originSeq !== undefined) client.amounts = undefined;
    // With no gap in the numbers so far, the exposure is still to come and this can't count.
    const mayCountLater =
      originSeq === undefined && !(this.#fromExposure && seen.numbers === seen.span);
    const content = this.#contentOf(ping, client, tally);

    for (let index = 0; index < this.#measures.length; index++) {
      const amount = amountOf(this.#measures[index]!, content);
      if (amount === undefined) continue;
      if (Number.isNaN(amount)) {
        tally.values[index]!.other++;
        continue;
      }
      tally.values[index]!.numeric++;
      if (Math.abs(amount) > 2 ** 53) {
        client.fault = "impossible";
        continue;
      }
      if (mayBeJoined || mayCountLater) (client.amounts ??= []).push(seq, at, index, amount);
      if (originSeq !== undefined && seq >= originSeq)
        this.#count(client, index, at - origin, amount);
    }
  }

  #count(client: Client, index: number, sinceOrigin: number, amount: number): void {
    countAmount(client, this.#measures, index, sinceOrigin, amount, this.#options.keepsDays);
  }

  /** Each study's clients that have a ping that counts. */
  finish(): Map<string, StudyTally> {
    for (const { tally, foldings } of this.#studies.values()) {
      for (const { client, seen, hasWithdrawn } of foldings.values()) {
        if (hasWithdrawn || !client.pings) continue;
        const gaps = seen.span - seen.numbers;
        if (gaps > MAX_SEQ_LEAP) client.fault = "impossible";
        client.missingPings = Math.max(0, gaps - client.restores * RESERVE);
        client.numberedPings = seen.numbers + client.missingPings;
        if (client.participantId === undefined) client.amounts = undefined;
        tally.clients.push(client);
      }
    }
    return new Map([...this.#studies].map(([name, { tally }]) => [name, tally]));
  }
}
