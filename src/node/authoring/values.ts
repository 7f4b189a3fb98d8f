/** What a script's expressions may come to, as far as that can be told without running it. */
/* eslint @typescript-eslint/switch-exhaustiveness-check: ["error", { considerDefaultExhaustiveForUnions: true }] -- Most kinds of node are unknown. */
import { parse, parseExpressionAt, type Node as AcornNode } from "acorn";
import { fullAncestor } from "acorn-walk";
import { analyze } from "eslint-scope";
import type { Function as FunctionNode, Identifier, Node, Program, Property } from "estree";

/** Past these, an expression counts as unknown. */
const MAX_DEPTH = 60;
const MAX_VALUES = 16;
const GLOBALS = ["self", "window", "globalThis"];

export function parseScript(code: string): Program {
  const options = { ecmaVersion: "latest", ranges: true } as const;
  try {
    return parse(code, { ...options, sourceType: "script" }) as Program;
  } catch {
    return parse(code, { ...options, sourceType: "module" }) as Program;
  }
}

export function keyOf(node: Node): string | undefined {
  const key = node.type === "MemberExpression" ? node.property : (node as Property).key;
  if (key?.type === "Literal") return String(key.value);
  return key?.type === "Identifier" && !(node as Property).computed ? key.name : undefined;
}

const isFunction = (node: Node): node is FunctionNode => "params" in node;
const addTo = <K>(lists: Map<K, Node[]>, key: K, node: Node): void =>
  void (lists.get(key)?.push(node) ?? lists.set(key, [node]));

/** Scripts that run together. A name that one of them lacks is looked for at the top of the others. */
export class Values {
  /** Every node of the scripts. */
  readonly nodes: Node[] = [];
  readonly #parents = new Map<Node, Node>();
  /** For each use of a variable, the places that declare or assign it, and all of its uses. */
  readonly #variables = new Map<Node, { writes: Node[]; uses: Node[] }>();
  readonly #globals = new Map<string, Node[]>();
  readonly #returns = new Map<Node, Node[]>();
  readonly #known = new Map<Node, Node[]>();
  #depth = 0;

  constructor(programs: Program[]) {
    for (const program of programs) this.#walk(program);
    for (const program of programs) this.#readScopes(program);
  }

  #walk(root: Node): void {
    fullAncestor(root as AcornNode, (visited, _, ancestors) => {
      const [node, above] = [visited as Node, ancestors as Node[]];
      this.nodes.push(node);
      this.#parents.set(node, above.at(-2)!);
      if (node.type === "ObjectPattern")
        for (const each of node.properties) this.#parents.set(each, node);
      else if (node.type === "ReturnStatement" && node.argument)
        addTo(this.#returns, above.findLast(isFunction)!, node.argument);
      else if (node.type === "ExportDefaultDeclaration")
        addTo(this.#globals, "default", node.declaration as Node);
      else if (node.type === "CallExpression") this.#readJson(node);
      else if (node.type === "AssignmentExpression") {
        const { left, right } = node;
        const owner = left.type === "MemberExpression" && (left.object as Identifier).name;
        if (owner && GLOBALS.includes(owner)) addTo(this.#globals, keyOf(left)!, right);
      }
    });
  }

  /** Some bundlers leave an imported JSON file as text. */
  #readJson(call: Node & { type: "CallExpression" }): void {
    const [text] = call.arguments;
    if (keyOf(call.callee) !== "parse" || text?.type !== "Literal") return;
    try {
      JSON.parse(String(text.value));
    } catch {
      return;
    }
    const json = parseExpressionAt(String(text.value), 0, { ecmaVersion: "latest" }) as Node;
    this.#known.set(call, [json]);
    this.#walk(json);
  }

  #readScopes(program: Program): void {
    for (const scope of analyze(program, { ecmaVersion: 2022, sourceType: "module" }).scopes) {
      for (const { name, defs, identifiers, references } of scope.variables) {
        const uses = references.map(({ identifier }) => identifier as Node);
        const assigned = references.filter((each) => each.isWrite()).map((each) => each.identifier);
        const variable = { writes: [...new Set([...identifiers, ...assigned] as Node[])], uses };
        for (const each of [...identifiers, ...uses]) this.#variables.set(each, variable);
        if (defs[0]?.type === "ImportBinding") this.#parents.set(defs[0].name, defs[0].node);
        else if (scope.type === "module") addTo(this.#globals, name, identifiers[0]!);
      }
    }
  }

  /** Literals, objects, arrays and functions. An expression that is unknown stands for itself. */
  of(node: Node): Node[] {
    if (this.#depth > MAX_DEPTH) return [node];
    if (!this.#known.has(node)) {
      // A value that is made of itself adds nothing to itself.
      this.#known.set(node, []);
      this.#depth++;
      const found = [...new Set(this.#find(node))];
      this.#depth--;
      this.#known.set(node, found.length && found.length <= MAX_VALUES ? found : [node]);
    }
    return this.#known.get(node)!;
  }

  #ofAll(nodes: (Node | null | undefined)[] = []): Node[] {
    return nodes.flatMap((each) => (each ? this.of(each) : []));
  }

  #find(node: Node): Node[] {
    switch (node.type) {
      case "Identifier":
        return (
          this.#variables.get(node)?.writes.flatMap((each) => this.#givenTo(each)) ??
          this.#ofAll(this.#globals.get(node.name))
        );
      case "MemberExpression":
        return GLOBALS.includes((node.object as Identifier).name)
          ? this.#ofAll(this.#globals.get(keyOf(node)!))
          : this.member(this.of(node.object), keyOf(node));
      case "ConditionalExpression":
        return this.#ofAll([node.consequent, node.alternate]);
      case "LogicalExpression":
        return this.#ofAll([node.left, node.right]);
      case "SequenceExpression":
        return this.#ofAll(node.expressions.slice(-1));
      case "AwaitExpression":
        return this.of(node.argument);
      case "ChainExpression":
        return this.of(node.expression);
      case "CallExpression":
        if (["freeze", "assign"].includes(keyOf(node.callee)!)) return this.#ofAll(node.arguments);
        return this.of(node.callee)
          .filter(isFunction)
          .flatMap((fn) =>
            this.#ofAll(fn.body.type === "BlockStatement" ? this.#returns.get(fn) : [fn.body]),
          );
      default:
        return [];
    }
  }

  /** What a declaration, an assignment or a call puts into this name or pattern. */
  #givenTo(pattern: Node): Node[] {
    const parent = this.#parents.get(pattern);
    switch (parent?.type) {
      case "VariableDeclarator":
        return this.#ofAll([parent.init]);
      case "AssignmentExpression":
        return this.of(parent.right);
      case "AssignmentPattern":
        return [...this.#givenTo(parent), ...this.of(parent.right)];
      case "ObjectPattern": {
        const property = parent.properties.find((each) => (each as Property).value === pattern);
        return this.member(this.#givenTo(parent), property && keyOf(property));
      }
      case "ImportSpecifier":
        return this.#ofAll(this.#globals.get((parent.imported as Identifier).name));
      case "ImportDefaultSpecifier":
        return this.#ofAll(this.#globals.get("default"));
      default:
        if (!parent || !isFunction(parent)) return [];
        return "id" in parent && parent.id === pattern
          ? [parent]
          : this.#argumentsFor(parent, pattern);
    }
  }

  #argumentsFor(fn: FunctionNode, parameter: Node): Node[] {
    const [index, holder] = [(fn.params as Node[]).indexOf(parameter), this.#parents.get(fn)];
    const { id } = (holder?.type === "VariableDeclarator" ? holder : fn) as { id?: Node };
    return [fn, ...((id && this.#variables.get(id)?.uses) ?? [])].flatMap((callee) => {
      const call = this.#parents.get(callee);
      return call?.type === "CallExpression" && call.callee === callee
        ? this.#ofAll([call.arguments[index]])
        : [];
    });
  }

  /** The values that these objects have under a key. */
  member(objects: Node[], key: string | undefined, seen = new Set<Node>()): Node[] {
    return objects.flatMap((object) => {
      if (object.type !== "ObjectExpression" || !key || seen.has(object)) return [];
      seen.add(object);
      const own = object.properties.findLastIndex((each) => keyOf(each) === key);
      return object.properties.slice(Math.max(own, 0)).flatMap((each) => {
        if (each.type === "SpreadElement") return this.member(this.of(each.argument), key, seen);
        return keyOf(each) === key ? this.of(each.value) : [];
      });
    });
  }

  /** The value as a string, a number or a boolean, or undefined if it isn't surely that one. */
  plain(value: Node, depth = 0): unknown {
    const sole = (node: Node): unknown => {
      const all = this.of(node);
      return all.length === 1 && depth < MAX_VALUES ? this.plain(all[0]!, depth + 1) : undefined;
    };
    const joined = (parts: unknown[]): unknown =>
      parts.includes(undefined) ? undefined : parts.join("");
    if (value.type === "Literal") return value.value;
    if (value.type === "BinaryExpression" && value.operator === "+")
      return joined([sole(value.left), sole(value.right)]);
    if (value.type === "TemplateLiteral")
      return joined(
        value.quasis.flatMap(({ value: text, tail }, index) =>
          tail ? [text.cooked] : [text.cooked, sole(value.expressions[index]!)],
        ),
      );
    if (value.type !== "UnaryExpression" || value.operator !== "!") return undefined;
    const negated = sole(value.argument);
    return negated === undefined ? undefined : !negated;
  }
}
