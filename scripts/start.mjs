// Runs small-study from its install to its uninstall, and prints its life.
import { fail, installAndBuild, prepareBrowsers } from "./prepare-machine.mjs";

installAndBuild();
const [name] = await prepareBrowsers();
const { launch, startPingServer, waitFor } = await import("webext-study/testing");

const server = await startPingServer();
server.reply = (batch) => {
  for (const { payload } of batch) console.log("ping", JSON.stringify(payload.data));
  return 204;
};
const browser = await launch({
  browser: name,
  addon: `examples/small-study/dist/${name}`,
  endpoint: server.endpoint,
  prefs: { "shieldStudy.expireSeconds": 10 },
  headless: process.platform === "linux" && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY,
  onReport(report) {
    if (report.type === "ready") console.log("branch", report.info.variation.name);
    if (report.type === "ended") console.log("ended", report.ending.endingName);
  },
});
try {
  if (name === "firefox") await browser.setDataCollection(true);
  console.log("survey", await waitFor("the survey", async () => (await browser.tabUrls())[0]));
  await waitFor("the uninstall", async () => !(await browser.isInstalled()));
  console.log("uninstalled");
} finally {
  await browser.close();
  await server.close();
}
const states = server.pings.map((ping) => ping.payload.data.study_state).join();
if (states !== "enter,installed,expired,exit") fail(`Unexpected pings: ${states}`);
