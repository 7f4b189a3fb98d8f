/** What `createFlags` takes and gives. */
import { aboveZero, secureUrl, traits } from "../base/common-checks.js";
import type { Json } from "../base/json.js";
import { checkPublicKey, type PublicKey } from "../base/public-keys.js";
import { fields, mapOf, must } from "../base/validate.js";
import type { Explanation } from "./decide-value.js";
import { checkValue } from "./flag-rules.js";
import type { Trait } from "./when.js";

export interface RemoteConfig {
  /** Where the signed config is: https or loopback. */
  readonly url: string;
  /** From `webext-study keygen --for signing`. Any of them is good. */
  readonly publicKeys: readonly PublicKey[];
  /** The longest time between two polls, unless the config has its own. Default: 60. */
  readonly pollMinutes?: number;
}

type Traits = Readonly<Record<string, Trait | readonly Trait[] | null | undefined>>;

export interface FlagsSetup<D extends object = Record<string, Json>> {
  /** Each flag's name, its type, and its value where nothing else decides. */
  readonly defaults: D;
  readonly remote?: RemoteConfig;
  /** Facts for a rule's `when`, each a value or a list of values. They are read at each start and each refresh, and never sent. */
  readonly traits?: Traits | (() => Traits | Promise<Traits>);
}

/** A config can give any value of the default's JSON type, so no literal type would hold. */
type Widened<T> = T extends boolean
  ? boolean
  : T extends number
    ? number
    : T extends string
      ? string
      : T;

/** A flag whose default is null takes any JSON. */
export type FlagValues<D> = {
  -readonly [K in keyof D]: D[K] extends null ? Json : Widened<D[K]>;
};

export interface RefreshResult {
  /** Whether a newer config has been taken. */
  changed: boolean;
  error: string | null;
}

/** Each member is null if there is none. */
export interface FlagsStatus {
  /** Of the config that the client holds. */
  sequence: number | null;
  /** The time of the host's last good answer, in milliseconds. */
  checkedAt: number | null;
  /** Why the last poll failed. */
  error: string | null;
}

/** A read never waits for the network, and rejects only for an unknown name. */
export interface Flags<D extends object = Record<string, Json>> {
  get<K extends keyof D & string>(name: K): Promise<FlagValues<D>[K]>;
  getAll(): Promise<FlagValues<D>>;
  /** The value, and what decided it. */
  explain<K extends keyof D & string>(name: K): Promise<Explanation<FlagValues<D>[K]>>;
  /** The value, and records once that the user has met the change, if a study decides it. */
  expose<K extends keyof D & string>(name: K): Promise<FlagValues<D>[K]>;
  /** Calls the listener with all values at once and at each change. Returns what stops it. */
  subscribe(listener: (values: FlagValues<D>) => unknown): () => void;
  /** Reads the traits and fetches the config now. Not for content scripts. */
  refresh(): Promise<RefreshResult>;
  /** Which config the client holds, and how its polls fare. It makes no request. Not for content scripts. */
  status(): Promise<FlagsStatus>;
  /** The user's own switch. Off makes no request, and keeps the last config. Not for content scripts. */
  setRemoteAllowed(isAllowed: boolean): Promise<void>;
}

const someKeys = must("a list of one key or more", (keys) => Array.isArray(keys) && !!keys.length);
const checkRemote = fields(
  { url: secureUrl, publicKeys: someKeys, pollMinutes: aboveZero },
  "url",
  "publicKeys",
);

/** Throws a `bad-setup` error for the first fault. Returns the setup, with its keys ready for `importKey`. */
export function checkFlagsSetup(setup: FlagsSetup): FlagsSetup {
  fields({ defaults: mapOf(checkValue), remote: checkRemote, traits }, "defaults")(setup, "flags");
  const { remote } = setup;
  const publicKeys = remote?.publicKeys.map((key, index) =>
    checkPublicKey(key, "signing", `flags.remote.publicKeys[${index}]`),
  );
  return { ...setup, remote: publicKeys && { ...remote!, publicKeys } };
}
