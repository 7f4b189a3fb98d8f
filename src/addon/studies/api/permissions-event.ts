import type { Platform } from "../../../core/platform/platform.js";
import type { DataPermissions } from "../../../core/study/consent.js";
import { createEvent, type Listenable, type Watchers } from "../../base/events.js";

/** An event that fires when `read` gives other permissions. It gives none before they are known. */
export function permissionsEvent<P extends DataPermissions>(
  platform: Pick<Platform, "print">,
  watchers: Pick<Watchers, "add">,
  read: () => P | undefined,
): Listenable<P> {
  const [event, fire] = createEvent<P>((error) => platform.print("error", error));
  let before: string | undefined;

  function fireIfChanged(): void {
    const permissions = read();
    const now = JSON.stringify(permissions);
    if (permissions && before && before !== now) void fire(permissions);
    before = now;
  }

  return {
    ...event,
    addListener(listener) {
      // Only now: most studies have no listener, and every commit would look at each of them.
      watchers.add(fireIfChanged);
      before ??= JSON.stringify(read());
      event.addListener(listener);
    },
  };
}
