/** `webext-study/consent`. Importing it defines `<study-consent>` in the add-on's own pages. */
import { defineConsentElement } from "../consent-screen/custom-element.js";

export type { StudyConsentElement } from "../consent-screen/custom-element.js";
export type { ConsentLabels } from "../consent-screen/labels.js";

defineConsentElement();
