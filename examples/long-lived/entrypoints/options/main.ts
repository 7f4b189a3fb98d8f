import "webext-study/consent";
