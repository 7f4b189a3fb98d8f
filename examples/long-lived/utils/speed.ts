import { storage } from "wxt/utils/storage";

/** In words a minute. */
const speed = storage.defineItem("local:speed", { fallback: 230 });

export const readingSpeed = (): Promise<number> => speed.getValue();
export const setReadingSpeed = (value: number): Promise<void> => speed.setValue(value);
