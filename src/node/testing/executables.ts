/** Finds the browsers. Nothing is ever downloaded. */
import { statSync } from "node:fs";
import { delimiter, join } from "node:path";

export type BrowserName = "firefox" | "chromium";
export type Program = BrowserName | "chromedriver";

const MAC = (app: string, binary = app): string =>
  `/Applications/${app}.app/Contents/MacOS/${binary}`;
const WINDOWS = (...paths: string[]): string[] =>
  ["ProgramFiles", "ProgramFiles(x86)", "LOCALAPPDATA"].flatMap((variable) => {
    const root = process.env[variable];
    return root ? paths.map((path) => join(root, path)) : [];
  });

// Editions that install unsigned add-ons for good come first.
const PROGRAMS: Record<
  Program,
  { variable: string; names: string[]; places: string[]; install: string[] }
> = {
  firefox: {
    variable: "FIREFOX_BIN",
    names: ["firefox-esr", "firefox-developer-edition", "firefox-nightly", "firefox"],
    places: [
      ...["Firefox Developer Edition", "Firefox Nightly", "Firefox"].map((app) =>
        MAC(app, "firefox"),
      ),
      ...WINDOWS(
        ...["Firefox Developer Edition", "Firefox Nightly", "Mozilla Firefox"].map((app) =>
          join(app, "firefox.exe"),
        ),
      ),
    ],
    install: [
      "firefox-esr",
      "brew install --cask firefox@esr",
      "winget install Mozilla.Firefox.ESR",
    ],
  },
  chromium: {
    variable: "CHROMIUM_BIN",
    // Google's branded Chrome is absent: it no longer loads add-ons from the command line.
    names: ["chromium", "chromium-browser"],
    places: [
      MAC("Chromium"),
      MAC("Google Chrome for Testing"),
      ...WINDOWS("Chromium/Application/chrome.exe"),
    ],
    install: [
      "chromium",
      ...Array<string>(2).fill("npx @puppeteer/browsers install chrome@stable"),
    ],
  },
  chromedriver: {
    variable: "CHROMEDRIVER_BIN",
    names: ["chromedriver"],
    places: [],
    install: [
      "chromium-driver",
      ...Array<string>(2).fill("npx @puppeteer/browsers install chromedriver@stable"),
    ],
  },
};

const isFile = (path: string): boolean => !!statSync(path, { throwIfNoEntry: false })?.isFile();

function findProgram(program: Program): string | undefined {
  const { variable, names, places } = PROGRAMS[program];
  const given = process.env[variable];
  if (given && !isFile(given)) throw new Error(`${variable} is ${given}, which is not a file`);
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  const suffix = process.platform === "win32" ? ".exe" : "";
  const onPath = names.flatMap((name) => folders.map((folder) => join(folder, name + suffix)));
  return given || [...onPath, ...places].find(isFile);
}

export const debianPackage = (program: Program): string => PROGRAMS[program].install[0]!;

export function howToInstall(program: Program): string {
  const { variable, install } = PROGRAMS[program];
  const [debian, mac, windows] = install;
  const command = { darwin: mac, win32: windows }[process.platform as string];
  return `${program} not found: run "${command ?? `sudo apt-get install ${debian}`}", or set ${variable} to its path`;
}

export function requireProgram(program: Program): string {
  const path = findProgram(program);
  if (!path) throw new Error(howToInstall(program));
  return path;
}

export function missingPrograms(browser: BrowserName): Program[] {
  const needed: Program[] = browser === "firefox" ? [browser] : [browser, "chromedriver"];
  return needed.filter((program) => !findProgram(program));
}

/** The browsers that the harness can drive on this machine. */
export function availableBrowsers(): BrowserName[] {
  return (["firefox", "chromium"] as const).filter((browser) => !missingPrograms(browser).length);
}
