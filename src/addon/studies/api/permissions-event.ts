import type { Platform } from "../../../core/platform/platform.js";
import type { DataPermissions } from "../../../core/study/consent.js";
import { createEvent, type Listenable, type Watchers } from "../../base/events.js";

/**
 * An event that fires when the result of `read` changes. `read` gives undefined until permissions are known.
 */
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
      // Watching starts with the first listener: most studies have none, and every commit runs every watcher.
      watchers.add(fireIfChanged);
      before ??= JSON.stringify(read());
      event.addListener(listener);
    },
  };
}
