import { batched } from "../../../core/base/async.js";
import type { GrantLookup, Platform } from "../../../core/platform/platform.js";
import { BASE_GRANT, OWN_SCREEN, type Grants } from "../../../core/study/consent.js";

/** The browser's grants, as they were last read. */
export interface GrantReader {
  read(): Promise<void>;
  /** Takes these as off, whatever is read, until a `follow` that begins later has succeeded. */
  noteRevoked(names: string[]): void;
  /** Reads them, and lets `act` store what follows from that. */
  follow(act: () => Promise<void>): Promise<void>;
  /** Those that apply to a study with these further needs. Undefined before the first read. */
  of(needs: readonly string[]): Grants | undefined;
}

export function createGrantReader(platform: Platform): GrantReader {
  let lookUp: GrantLookup | undefined;
  const off = new Set<string[]>();
  const read = batched<void, void>(async () => void (lookUp = await platform.readGrants()));
  return {
    read,
    noteRevoked: (names) => void off.add(names),
    async follow(act) {
      const noted = [...off];
      await read();
      await act();
      for (const names of noted) off.delete(names);
    },
    of(needs) {
      if (!lookUp) return undefined;
      const revoked = [...off].flat();
      const grants: Record<string, boolean> = {};
      for (const name of [BASE_GRANT, ...needs]) {
        const isOn = lookUp(name);
        if (isOn === "unasked") grants[OWN_SCREEN] = false;
        // Under another name it was never seen on, so the study is on hold and not withdrawn from.
        else if (isOn === "undeclared") grants[`${name} (${isOn})`] = false;
        else if (isOn !== undefined) grants[name] = isOn && !revoked.includes(name);
      }
      return grants;
    },
  };
}
