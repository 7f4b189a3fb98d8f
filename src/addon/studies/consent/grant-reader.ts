import { batched } from "../../../core/base/async.js";
import type { GrantLookup, Platform } from "../../../core/platform/platform.js";
import { BASE_GRANT, OWN_SCREEN, type Grants } from "../../../core/study/consent.js";

/** The browser's grants, as they were last read. */
export interface GrantReader {
  read(): Promise<void>;
  /**
   * Treats these grants as off, even if they are on again when next read, so that no revocation is
   * missed. That lasts until a `follow` that begins after this call has succeeded.
   */
  noteRevoked(names: string[]): void;
  /** Reads the grants, and then runs `act`, which stores any withdrawal that follows from them. */
  follow(act: () => Promise<void>): Promise<void>;
  /** The grants of a study that has these needs besides `BASE_GRANT`. Undefined before the first read. */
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
        // The manifest lacks this grant. Reporting it as off under its own name could count as a
        // withdrawal, so it gets a name that was never seen on, which only puts the study on hold.
        else if (isOn === "undeclared") grants[`${name} (${isOn})`] = false;
        else if (isOn !== undefined) grants[name] = isOn && !revoked.includes(name);
      }
      return grants;
    },
  };
}
