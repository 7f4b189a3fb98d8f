import { createHash } from "node:crypto";

/** The UUID that a text always gives: its SHA-256, marked as version 8. */
export function uuidOf(text: string): string {
  return createHash("sha256")
    .update(text)
    .digest("hex")
    .replace(/(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}
