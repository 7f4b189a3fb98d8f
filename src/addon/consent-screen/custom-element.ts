/** The `<study-consent>` custom element: its labels, its lifecycle callbacks and its registration. */
import { createController } from "./controller.js";
import { attributeOf, fillIn, LABELS, type ConsentLabels } from "./labels.js";

export interface StudyConsentElement extends HTMLElement {
  /** Replaces any of the element's default texts. These take precedence over its `label-…` attributes. */
  labels: Partial<ConsentLabels>;
}

declare global {
  // Declared so that these types also compile in a project without the DOM's types.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface HTMLElement {}
  interface HTMLElementTagNameMap {
    "study-consent": StudyConsentElement;
  }
}

const TAG = "study-consent";

function formatDate(time: number, near: Element, isEnglish?: boolean): string {
  const format = (locale?: string): string =>
    new Date(time).toLocaleDateString(locale, { dateStyle: "long" });
  try {
    const own = near.closest("[lang]")?.getAttribute("lang")?.replaceAll("_", "-") || undefined;
    // A date in an English label is in English: the page's variant, such as en-GB, if the page is English.
    return format(isEnglish && !/^en\b/i.test(own ?? navigator.language) ? "en" : own);
  } catch {
    // The page's `lang` is not a valid language tag.
    return format();
  }
}

/** Made on demand, as a worker and Node have no `HTMLElement`. */
const elementClass = (): CustomElementConstructor =>
  class extends HTMLElement implements StudyConsentElement {
    static observedAttributes = Object.keys(LABELS).map(attributeOf);
    #labels: Partial<ConsentLabels> = {};
    #stop?: () => void;
    readonly #controller = createController(this.attachShadow({ mode: "open" }), {
      say: (label, blanks) => {
        // `i18n.getMessage` gives "" for what isn't translated.
        const given = this.#labels[label] || this.getAttribute(attributeOf(label));
        return { text: fillIn(`${given || LABELS[label]}`, blanks), isEnglish: !given };
      },
      formatDate: (time, isEnglish) => formatDate(time, this, isEnglish),
    });

    constructor() {
      super();
      // A page may have set `labels` before the element was defined, and that property would hide the setter.
      if (!Object.hasOwn(this, "labels")) return;
      this.#labels = this.labels ?? {};
      delete (this as Partial<StudyConsentElement>).labels;
    }

    get labels(): Partial<ConsentLabels> {
      return this.#labels;
    }

    set labels(labels: Partial<ConsentLabels>) {
      this.#labels = labels ?? {};
      this.#controller.draw();
    }

    attributeChangedCallback(): void {
      this.#controller.draw();
    }

    connectedCallback(): void {
      this.#stop = this.#controller.start();
    }

    disconnectedCallback(): void {
      this.#stop?.();
    }
  };

export function defineConsentElement(): void {
  // A content script has its web page's location, and must define nothing there.
  const isOwnPage = globalThis.customElements && /-extension:$/.test(location.protocol);
  if (isOwnPage && !customElements.get(TAG)) customElements.define(TAG, elementClass());
}
