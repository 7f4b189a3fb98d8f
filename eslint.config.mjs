import js from "@eslint/js";
import globals from "globals";
import typescript from "typescript-eslint";
import { noImportCircle } from "./scripts/no-import-circle.mjs";

/** Imports point at core and never out of it; the other folders don't import each other. */
function layer(name, ...patterns) {
  const others = ["addon", "firefox", "node"].filter((other) => other !== name);
  const group = {
    regex: `^(\\.\\./)+(${others.join("|")})/`,
    message: "Only core may be imported.",
  };
  return {
    files: [`src/${name}/**`],
    languageOptions: {
      globals:
        name === "node"
          ? globals.node
          : name === "addon"
            ? { ...globals.browser, browser: "readonly" }
            : {},
    },
    rules: { "no-restricted-imports": ["error", { patterns: [group, ...patterns] }] },
  };
}

/** A folder's rooms, lowest first. Each imports only from those before it. */
function rooms(folder, names, { rules }) {
  const [level, { patterns }] = rules["no-restricted-imports"];
  return names.map((name, index) => {
    const above = [...names.slice(index + 1).map((each) => `${each}/`), "[^/]+\\.js"];
    const group = {
      regex: `^\\.\\./(${above.join("|")})`,
      message: `The order of ${folder}'s rooms is ${names.join(", ")}: import only from earlier ones.`,
    };
    return {
      files: [`src/${folder}/${name}/*`],
      rules: { "no-restricted-imports": [level, { patterns: [...patterns, group] }] },
    };
  });
}

const noNode = { regex: "^node:", message: "This runs in a browser." };
const core = layer("core", { regex: "^[^.]", message: "Core has no dependencies." });
const addon = layer("addon", noNode);
const hostGlobals = Object.keys({ ...globals.browser, ...globals.node, ...globals.webextensions });

export default typescript.config(
  { ignores: ["**/dist/", "build/", "**/.output/", "**/.wxt/"] },
  js.configs.recommended,
  typescript.configs.recommended,
  { rules: { "no-eval": "error", "no-new-func": "error", eqeqeq: ["error", "smart"] } },
  {
    files: ["src/**/*.ts"],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { "no-import-circle": noImportCircle } } },
    rules: {
      "local/no-import-circle": "error",
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/await-thenable": "error",
      "@typescript-eslint/switch-exhaustiveness-check": "error",
      "@typescript-eslint/explicit-module-boundary-types": "error",
    },
  },
  core,
  rooms("core", ["base", "targeting", "flags", "pings", "setup", "study", "host", "storage"], core),
  addon,
  rooms(
    "addon",
    [
      "base",
      "browser",
      "flags",
      "runtime",
      "api",
      "page",
      "consent",
      "plugins",
      "over-flags",
      "inspector",
      "v5",
    ],
    addon,
  ),
  rooms("addon/runtime", ["storage", "consent", "study", "upload", "duties"], addon),
  layer("firefox", noNode),
  layer("node"),
  { files: ["src/core/**"], rules: { "no-restricted-globals": ["error", ...hostGlobals] } },
  { files: ["**/*.{js,mjs}"], languageOptions: { globals: globals.node } },
  {
    // These hold functions that are sent to a browser to run.
    files: ["test/**", "bench/**", "template/test/**"],
    languageOptions: {
      globals: {
        ...globals.mocha,
        ...globals.browser,
        ...globals.webextensions,
        ...globals.serviceworker,
        ChromeUtils: "readonly",
        Components: "readonly",
        Services: "readonly",
        WebExtensionPolicy: "readonly",
        AddonManager: "readonly",
      },
    },
  },
);
