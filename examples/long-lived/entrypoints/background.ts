import { browser } from "wxt/browser";
import { defineBackground } from "wxt/utils/define-background";
import { createResearch } from "../utils/research";

export default defineBackground(() => {
  void createResearch().setup();

  browser.runtime.onInstalled.addListener(({ reason }) => {
    if (reason === "install") void browser.runtime.openOptionsPage();
  });
});
