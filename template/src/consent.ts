// Defines <study-consent>, for consent.html.
import "webext-study/consent";
