/** `webext-study/firefox` */
export { firefoxBridge } from "../shield/firefox-plugin.js";
