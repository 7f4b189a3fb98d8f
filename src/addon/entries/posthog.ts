/** `webext-study/posthog` */
export { posthog, type PostHogOptions } from "../plugins/posthog-transport.js";
