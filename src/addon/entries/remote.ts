/** `webext-study/remote` */
export type { PublicKey } from "../../core/base/public-keys.js";
export type { Recipe } from "../../core/shield/recipe.js";
export { remote, type RemoteOptions, type RemotePlugin } from "../shield/recipe-plugin.js";
