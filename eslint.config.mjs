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

const imports = (path, message) => ({ regex: `^\\.\\.?/(.*/)?${path}`, message });

/** Folders whose insides only some others may import, wherever these stand in the order. */
const PRIVATE = [
  {
    pattern: imports("shield/", "Only an entry may import what serves Shield studies."),
    openTo: ["shield", "entries"],
  },
  {
    pattern: imports(
      "store/(?!(study-store|config-store|erase-state)\\.js)",
      "A store keeps its copies to itself: import its interface.",
    ),
    openTo: [],
  },
];

/** The folders in `parent`, lowest first. Each imports only from those before it. */
function rooms(parent, names, outerPatterns) {
  return names.map((name, index) => {
    const later = names.slice(index + 1).join("|");
    const message = `The order in ${parent} is ${names.join(", ")}: import only from earlier folders.`;
    const patterns = [
      ...outerPatterns,
      ...(later ? [{ regex: `^(\\.\\./)+(${later})/`, message }] : []),
      ...PRIVATE.filter(({ openTo }) => !openTo.includes(name)).map(({ pattern }) => pattern),
    ];
    return {
      files: [`src/${parent}/${name}/**`],
      rules: { "no-restricted-imports": ["error", { patterns: [...new Set(patterns)] }] },
    };
  });
}

const patternsOf = ({ rules }) => rules["no-restricted-imports"][1].patterns;

const noNode = { regex: "^node:", message: "This runs in a browser." };
const core = layer("core", { regex: "^[^.]", message: "Core has no dependencies." });
const addon = layer("addon", noNode);
const CORE_ROOMS = [
  "base",
  "flags",
  "pings",
  "setup",
  "study",
  "state",
  "config-studies",
  "platform",
  "qa",
  "shield",
];
const ADDON_ROOMS = [
  "base",
  "browser",
  "studies",
  "plugins",
  "page",
  "consent-screen",
  "shield",
  "flags",
  "config-studies",
  "qa",
  "entries",
];
const STUDIES_ROOMS = ["store", "consent", "study", "upload", "effects", "runtime", "api"];
const addonRooms = rooms("addon", ADDON_ROOMS, patternsOf(addon));
const hostGlobals = Object.keys({ ...globals.browser, ...globals.node, ...globals.webextensions });

export default typescript.config(
  { ignores: ["**/dist/", "build/", "demo/", "**/.output/", "**/.wxt/"] },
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
  rooms("core", CORE_ROOMS, patternsOf(core)),
  addon,
  addonRooms,
  rooms("addon/studies", STUDIES_ROOMS, patternsOf(addonRooms[ADDON_ROOMS.indexOf("studies")])),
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
