/** `webext-study/inspector` */
export { inspector } from "../qa/inspector/inspector-plugin.js";
