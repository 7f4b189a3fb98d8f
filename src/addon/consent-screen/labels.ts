/** The element's default texts. A name in braces is a blank that is filled in. */
export const LABELS = {
  name: "Taking part in studies",

  yes: "Yes, take part",
  no: "No, don't take part",
  join: "Take part",
  allow: "Give permission",
  pause: "Pause",
  resume: "Resume",
  withdraw: "Leave and delete my data",
  erase: "Delete my data",
  retry: "Try again",

  asking: "Would you like to take part?",
  askingHint: "It is your choice. If you say yes, you can pause or leave here at any time.",
  takingPart: "You are taking part.",
  takingPartHint:
    "A pause stops all recording until you resume. Leaving ends your studies for good, and asks for your data to be deleted.",
  paused: "You have paused.",
  pausedHint: "Nothing is recorded or sent until you resume. A study still ends on its date.",
  notTakingPart: "You are not taking part.",
  notTakingPartHint: "Nothing is recorded about you.",
  withdrawnHint: "Nothing more is recorded. A request to delete your data has been sent.",
  deletingHint: "Nothing more is recorded. A request to delete your data is waiting to be sent.",
  blockedHint: "Your browser doesn't allow this add-on to collect data, so nothing is recorded.",
  over: "The study is over.",
  overHint: "Thank you. Nothing more is recorded.",
  privateWindow: "To see or change this, open this page in a normal window.",

  refused: "Your browser's permission wasn't given, so nothing has changed.",
  failed: "That didn't work: {error}",

  studies: "Your studies",
  noStudies: "No study is running for you just now.",
  running: "Running",
  runningUntil: "Running until {date}",
  onHold: "On hold",
  ended: "Ended on {date}",
  left: "You left on {date}",
  ineligible: "Not for this browser",

  data: "See what is stored and sent",
  sent: "What is sent",
  sentTo: "Reports go to {place}.",
  sentBasics:
    "Each has a random id, the study's name, the version that you were given, the add-on's version and the time. They say when you joined, first met the change, and left.",
  sentEvents: "Others hold what this add-on has told you that it records.",
  sentDays: "One goes on each day that your browser runs.",
  sentId: "The id that your account or panel has for you is sent when you join.",
  sentNothing: "Nothing is being sent.",
  unsent: "Waiting to be sent",
  unsentNone: "Nothing is waiting.",
  unsentMore: "And {count} more.",
  stored: "Stored in this browser",
};

/** The element's labels, any of which can be replaced. */
export type ConsentLabels = Record<Exclude<Label, "privateWindow">, string> & {
  privateWindow?: string;
};

export type Label = keyof typeof LABELS;

/** `takingPartHint` is `label-taking-part-hint`. */
export const attributeOf = (label: string): string =>
  `label-${label.replace(/[A-Z]/g, "-$&").toLowerCase()}`;

/** A label, with its blanks filled in. */
export interface Phrase {
  text: string;
  /** Whether it is a default text, and so in English whatever the page's language. */
  isEnglish?: boolean;
}

export type Say = (label: Label, blanks?: Record<string, string>) => Phrase;

/**
 * Sets a node's text and language. Unchanged text isn't rewritten, or a screen reader would announce it again.
 */
export function setPhrase<E extends Element>(
  node: E,
  { text, isEnglish }: Phrase = { text: "" },
): E {
  if (node.textContent !== text) node.textContent = text;
  for (const [name, value] of Object.entries({ lang: "en", dir: "ltr" })) {
    if (isEnglish) node.setAttribute(name, value);
    else node.removeAttribute(name);
  }
  return node;
}

export const fillIn = (text: string, blanks: Record<string, string> = {}): string =>
  text.replace(/\{(\w+)\}/g, (blank, name: string) =>
    Object.hasOwn(blanks, name) ? blanks[name]! : blank,
  );
