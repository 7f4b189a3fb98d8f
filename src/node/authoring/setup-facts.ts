/**
 * What a background's source says of its setup. A bundle has the library's own checks under the same
 * keys, but as functions, so only plain data counts here.
 */
import type { Node, ObjectExpression } from "estree";
import { isWebUrl } from "../../core/base/url.js";
import { POSTHOG_HOST } from "../../core/pings/pings.js";
import { keyOf, type Values } from "./values.js";

/** A URL, or undefined for one that is computed. */
type Address = string | undefined;

/** An add-on may have a `telemetry` of its own, with other keys. */
const TELEMETRY_KEYS = ["send", "endpoint", "transport"];

export interface SetupFacts {
  sendsPings: boolean;
  /** Whether a survey's or an ending's URL gets the client id. */
  opensUrls: boolean;
  asksForConsent: boolean;
  /** The studies' `dataCollection`. */
  categories: string[];
  requests: Record<"pings" | "config" | "recipe", Address[]>;
}

export function setupFactsOf(values: Values): SetupFacts {
  const objects = values.nodes.filter((node) => node.type === "ObjectExpression");
  const having = (key: string): ObjectExpression[] =>
    objects.filter(({ properties }) => properties.some((each) => keyOf(each) === key));
  const plainIn = (object: Node, key: string): unknown[] =>
    values.member([object], key).map((value) => values.plain(value));
  const hasPlain = (object: Node, key: string, type: string): boolean =>
    plainIn(object, key).some((value) => typeof value === type);
  const elementsOf = (lists: Node[]): Node[] =>
    lists.flatMap((list) =>
      list.type === "ArrayExpression" ? list.elements.filter((each) => !!each) : [],
    );
  const addressesIn = (object: Node, key: string): Address[] =>
    plainIn(object, key).map((url) => (isWebUrl(url) ? url : undefined));

  /** All that is written under a key, in an object or by an assignment. */
  const under = (key: string): Node[] => [
    ...values.member(having(key), key),
    ...values.nodes.flatMap((node) =>
      node.type === "AssignmentExpression" && keyOf(node.left) === key ? values.of(node.right) : [],
    ),
  ];

  const telemetries = [
    ...under("telemetry").filter((each) => TELEMETRY_KEYS.some((key) => plainIn(each, key).length)),
    ...having("removeTestingFlag").filter((each) => hasPlain(each, "removeTestingFlag", "boolean")),
  ];
  const sending = telemetries.filter((each) => {
    const send = plainIn(each, "send");
    return !send.length || send.some((value) => value !== false);
  });
  const isSetup = (object: Node): boolean =>
    elementsOf(values.member([object], "weightedVariations")).length > 0 ||
    values.member([object], "studies").some(({ type }) => type === "ObjectExpression");
  const isUnread = (value: Node): boolean =>
    value.type === "Identifier" ? value.name !== "undefined" : /Call|Member|Await/.test(value.type);
  const hasUnreadTelemetry = having("telemetry")
    .filter(isSetup)
    .some((setup) => values.member([setup], "telemetry").some(isUnread));
  const postHogs = having("apiKey").filter((each) => /^phc_/.test(String(plainIn(each, "apiKey"))));
  const remotes = (key: string): Address[] =>
    having(key).flatMap((each) => {
      const urls = addressesIn(each, "url");
      return urls.some(Boolean) || elementsOf(values.member([each], key)).length ? urls : [];
    });

  return {
    sendsPings: sending.length > 0 || hasUnreadTelemetry,
    opensUrls:
      elementsOf(under("baseUrls")).length > 0 ||
      having("day").some(
        (each) => hasPlain(each, "day", "number") && hasPlain(each, "url", "string"),
      ),
    asksForConsent: under("consent").some((value) => values.plain(value) === "required"),
    categories: elementsOf(under("dataCollection"))
      .flatMap((each) => values.of(each).map((value) => values.plain(value)))
      .filter((name) => typeof name === "string"),
    requests: {
      pings: [
        ...sending.flatMap((each) => addressesIn(each, "endpoint")),
        ...postHogs
          .flatMap((each) =>
            addressesIn(each, "host").concat(plainIn(each, "host").length ? [] : POSTHOG_HOST),
          )
          .map((host) => host && new URL("batch/", host.replace(/\/*$/, "/")).href),
      ],
      config: remotes("publicKeys"),
      recipe: remotes("publicKey"),
    },
  };
}
