import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import ts from "typescript";
import { bundle, gzipped, MINIMAL_STUDY } from "../../bench/size.js";
import { INTERNAL_NAMES } from "../../scripts/internal-names.mjs";

describe("what an add-on bundles", () => {
  it("keeps to its byte budget", () => {
    const bytes = gzipped(MINIMAL_STUDY);
    assert.ok(bytes <= 11_160, `${bytes} bytes`);
  });

  it("has no eval", () =>
    assert.doesNotMatch(bundle(MINIMAL_STUDY), /\beval\b|\bFunction\(|\bimport\(/));

  it("leaves the runtime out of a page that only connects", () => {
    assert.doesNotMatch(
      bundle(`import { connect } from "webext-study"; connect().getStudyInfo();`),
      /indexedDB/,
    );
  });

  it("uses no member of a browser or another package whose name the build shortens", () => {
    const config = ts.getParsedCommandLineOfConfigFile("src/addon/tsconfig.json", {}, ts.sys);
    const program = ts.createProgram(config.fileNames, config.options);
    const checker = program.getTypeChecker();
    const foreign = [];
    function visit(node) {
      if (ts.isIdentifier(node) && INTERNAL_NAMES.includes(node.text)) {
        const { parent } = node;
        const owner = ts.isPropertyAccessExpression(parent)
          ? checker.getTypeAtLocation(parent.expression)
          : ts.isBindingElement(parent)
            ? checker.getTypeAtLocation(parent.parent)
            : ts.isObjectLiteralExpression(parent.parent) &&
              checker.getContextualType(parent.parent);
        const member =
          parent.name === node && owner && owner.getNonNullableType().getProperty(node.text);
        if (
          member?.declarations?.some((each) =>
            each.getSourceFile().fileName.includes("node_modules"),
          )
        )
          foreign.push(parent.getText());
      }
      ts.forEachChild(node, visit);
    }
    for (const file of config.fileNames) visit(program.getSourceFile(file));
    assert.deepEqual(foreign, []);
  });

  it("has no public member whose name the build shortens", () => {
    const files = readdirSync("dist", { recursive: true }).filter(
      (file) => file.endsWith(".d.ts") && file !== "testing.d.ts",
    );
    const members = files.flatMap((file) =>
      [...readFileSync(`dist/${file}`, "utf8").matchAll(/^\s+(?:readonly )?(\w+)\??[:(<]/gm)].map(
        (match) => match[1],
      ),
    );
    assert.ok(members.includes("sendTelemetry"));
    assert.deepEqual(
      members.filter((name) => INTERNAL_NAMES.includes(name)),
      [],
    );
  });
});
