// Helpers for add-on updates, shared by the histories here and those in configs/.
import fc from "fast-check";

export const SEARCH = "searchTerms";

/**
 * A fake `encryption()`: the real one takes real time, which the simulated clock doesn't wait for.
 */
export const sealing = () => ({ seal: async (data) => ({ jwe: JSON.stringify(data) }) });

export const dataOf = ({ payload: { data } }) => (data.jwe ? JSON.parse(data.jwe) : data);

export const isInTheClear = ({ type, payload }) =>
  type === "shield-study-addon" && !payload.data.jwe;

/** An update that changes one of these keys, and leaves the others. */
export const editOf = (keys) =>
  fc.tuple(
    fc.constant("edit"),
    fc.oneof(...Object.entries(keys).map(([key, value]) => fc.record({ [key]: value }))),
  );

/**
 * Two actions: `edit` updates to a changed copy of this version, and `rollBack` to the previous
 * one.
 */
export const updatesOf = (versions, update) => ({
  edit: (change) => update({ ...versions.at(-1), ...change }),
  rollBack: () => update(versions.at(-2) ?? versions[0]),
});

/** The add-on version that made this ping. The simulated browser numbers versions from 1. */
export const versionOf = (versions, ping) => versions[parseInt(ping.payload.addon_version) - 1];
