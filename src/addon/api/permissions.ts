import type { DataPermissions } from "../../core/study/consent.js";
import { createEvent, type Listenable } from "../base/events.js";
import type { Runtime } from "../runtime/runtime.js";

/** An event that fires when `read` gives other permissions. It gives none before they are known. */
export function permissionsEvent<P extends DataPermissions>(
  runtime: Runtime,
  read: () => P | undefined,
): Listenable<P> {
  const [event, fire] = createEvent<P>((error) => runtime.platform.print("error", error));
  let before: string | undefined;

  function look(): void {
    const permissions = read();
    const now = JSON.stringify(permissions);
    if (permissions && before && before !== now) void fire(permissions);
    before = now;
  }

  return {
    ...event,
    addListener(listener) {
      // Only now: most studies have no listener, and every commit would look at each of them.
      runtime.watchers.add(look);
      before ??= JSON.stringify(read());
      event.addListener(listener);
    },
  };
}
