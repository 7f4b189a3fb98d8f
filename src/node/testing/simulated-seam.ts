/** How the library's code finds the simulated browser that it runs in. */
import { AsyncLocalStorage } from "node:async_hooks";
import { TEST_SEAM, type PagePlatform, type Platform } from "../../core/platform/platform.js";

const background = new AsyncLocalStorage<Platform>();

/** Runs code as a browser's background, and all that it awaits. No other code gets that platform. */
export const asBackground = <T>(platform: Platform, run: () => T): T =>
  background.run(platform, run);

/** From now on, `connect()` reaches this browser. */
export function servePages(page: PagePlatform): void {
  const seam = {
    page,
    get platform() {
      return background.getStore();
    },
  };
  Object.assign(globalThis, { [TEST_SEAM]: seam });
}
