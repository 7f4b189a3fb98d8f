/** Keeps what pages read in `storage.local` in line with the background's flags. */
import { messageOf } from "../../core/base/errors.js";
import { batched } from "../../core/base/turns.js";
import { FLAGS_VIEW_KEY } from "../../core/host/names.js";
import type { LocalStorage } from "../../core/host/platform.js";

/** Returns a function that writes the view if it isn't there as it should be, and resolves with whether it is now. */
export function createViewWriter(
  local: LocalStorage,
  currentView: () => string,
  warn: (message: string) => void,
): () => Promise<boolean> {
  return batched<void, boolean>(async () => {
    try {
      const stored = (await local.get([FLAGS_VIEW_KEY]))[FLAGS_VIEW_KEY];
      const view = currentView();
      if (view === stored) return true;
      await local.set({ [FLAGS_VIEW_KEY]: view }).catch(async (error: unknown) => {
        // With none, pages ask the background. An old one would hide a kill switch from them.
        if (stored !== undefined) await local.remove([FLAGS_VIEW_KEY]);
        throw error;
      });
      return true;
    } catch (error) {
      warn(messageOf(error));
      return false;
    }
  });
}
