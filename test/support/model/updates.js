// What the two kinds of history have in common about an add-on's versions.
import fc from "fast-check";

export const SEARCH = "searchTerms";

/** Stands for `encryption()`, whose work takes real time that a simulated clock doesn't wait for. */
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

/** The actions that make an update of the last version, or go back to the one before it. */
export const updatesOf = (versions, update) => ({
  edit: (change) => update({ ...versions.at(-1), ...change }),
  rollBack: () => update(versions.at(-2) ?? versions[0]),
});

/** The version that made this ping. The simulated browser numbers them from 1. */
export const versionOf = (versions, ping) => versions[parseInt(ping.payload.addon_version) - 1];
