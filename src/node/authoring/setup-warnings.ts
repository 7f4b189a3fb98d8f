/** Setups that run, and probably don't do what their author means. */
import type { Node, ObjectExpression } from "estree";
import { CLASSIC_KEYS, misspeltKeys } from "../../core/shield/classic-keys.js";
import { BASE_GRANT } from "../../core/study/consent.js";
import { keyOf, type Values } from "./values.js";

const keysOf = (values: Values, object: Node, depth = 0): string[] =>
  object.type !== "ObjectExpression" || depth > 8
    ? []
    : object.properties.flatMap((each) =>
        each.type === "SpreadElement"
          ? values.of(each.argument).flatMap((spread) => keysOf(values, spread, depth + 1))
          : (keyOf(each) ?? []),
      );

const objectsIn = (values: Values): ObjectExpression[] =>
  values.nodes.filter((node) => node.type === "ObjectExpression");

/** What the lists under this key hold, as it is written. */
function listed(values: Values, object: Node, key: string): Node[] {
  const itemsOf = (list: Node, depth = 0): Node[] =>
    list.type !== "ArrayExpression" || depth > 8
      ? []
      : list.elements.flatMap((each) =>
          each?.type === "SpreadElement"
            ? values.of(each.argument).flatMap((spread) => itemsOf(spread, depth + 1))
            : (each ?? []),
        );
  return values.member([object], key).flatMap((list) => itemsOf(list));
}

/** For the classic script, which ignores a key that it doesn't know. A setup may be made in several steps. */
export function classicWarnings(values: Values): string[] {
  const isSetup = (node: Node): boolean => keysOf(values, node).includes("weightedVariations");
  const keys = values.nodes.flatMap((node) => {
    if (node.type === "AssignmentExpression" && node.left.type === "MemberExpression")
      return values.of(node.left.object).some(isSetup) ? (keyOf(node.left) ?? []) : [];
    // `Object.assign` comes to all of its arguments.
    const parts = node.type === "CallExpression" ? values.of(node) : [node];
    return parts.some(isSetup) ? parts.flatMap((part) => keysOf(values, part)) : [];
  });
  return misspeltKeys([...new Set(keys)], CLASSIC_KEYS.setup, "setup");
}

/** Also under names that are computed. */
const membersOf = (values: Values, object: Node, depth = 0): Node[] =>
  object.type !== "ObjectExpression" || depth > 8
    ? [object]
    : object.properties.flatMap((each) =>
        each.type === "SpreadElement"
          ? values.of(each.argument).flatMap((spread) => membersOf(values, spread, depth + 1))
          : values.of(each.value),
      );

const categoriesOf = (values: Values, setup: Node): string[] =>
  listed(values, setup, "dataCollection")
    .flatMap((each) => values.of(each).map((value) => values.plain(value)))
    .filter((name) => typeof name === "string");

/** A minifier renames `encryption`, but it is the one plug-in that takes a `publicKey` and no `url`. */
function encrypts(values: Values, setup: Node): boolean {
  const isKeyOnly = (options: Node): boolean => keysOf(values, options).join() === "publicKey";
  const made = values.nodes.flatMap((node) =>
    node.type === "CallExpression" &&
    node.arguments.flatMap((each) => values.of(each)).some(isKeyOnly)
      ? values.of(node)
      : [],
  );
  return listed(values, setup, "plugins").some((plugin) =>
    values.of(plugin).some((each) => made.includes(each)),
  );
}

/** The config's studies take these from the bundled ones, and lose them when an update deletes those. */
export function* borrowingWarnings(values: Values): Generator<string> {
  const because = "only because every bundled study does, which an update can undo";
  for (const setup of objectsIn(values)) {
    if (!keysOf(values, setup).includes("flags")) continue;
    const bundled = values.member([setup], "studies").flatMap((all) => membersOf(values, all));
    if (!bundled.length) continue;
    if (bundled.every((study) => encrypts(values, study)) && !encrypts(values, setup))
      yield `the config's studies encrypt ${because}: move encryption() to the shared plugins of createStudies`;
    const shared = [BASE_GRANT, ...categoriesOf(values, setup)];
    for (const name of categoriesOf(values, bundled[0]!)) {
      if (
        !shared.includes(name) &&
        bundled.every((study) => categoriesOf(values, study).includes(name))
      )
        yield `the config's studies need "${name}" ${because}: add it to the shared dataCollection of createStudies`;
    }
  }
}
