/** `webext-study/encryption` */
export type { PublicKey } from "../../core/base/public-keys.js";
export { encryption } from "../plugins/encryption-plugin.js";
