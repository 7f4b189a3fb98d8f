/** Lets a command's options come from the environment. A flag wins. */
import type { Command, Option } from "commander";
import { messageOf } from "../../core/base/errors.js";
import { withStoreOptions, type StoreOptions } from "./arguments.js";
import { UsageError } from "./output.js";

/** The names that hosting platforms set. */
const COMMON: Record<string, string> = { port: "PORT", databaseUrl: "DATABASE_URL" };
const STORES = ["data", "databaseUrl"];

function valueOf(option: Option, text: string): unknown {
  if (option.isBoolean()) {
    if (!/^(true|1|yes|on|false|0|no|off)$/i.test(text))
      throw new Error("It must be true or false.");
    return /^(true|1|yes|on)$/i.test(text);
  }
  const parse = option.parseArg ?? ((each: string): unknown => each);
  const parts = option.description.endsWith("repeatable") ? text.split(",") : [text];
  return parts.reduce((earlier: unknown, part) => parse(part.trim(), earlier), undefined);
}

function readEnvironment(command: Command): void {
  const isSet = (key: string): boolean =>
    ![undefined, "default"].includes(command.getOptionValueSource(key));
  const ownName = ({ long }: Option): string =>
    `WEBEXT_STUDY_${long!.slice(2).replaceAll("-", "_").toUpperCase()}`;
  for (const nameOf of [ownName, (option: Option) => COMMON[option.attributeName()]]) {
    // Either store, once chosen, also wins over the other from a source of less weight.
    const hasStore = STORES.some(isSet);
    for (const option of command.options) {
      const [key, name] = [option.attributeName(), nameOf(option)];
      const text = name && process.env[name]?.trim();
      if (!text || isSet(key) || (hasStore && STORES.includes(key))) continue;
      try {
        command.setOptionValueWithSource(key, valueOf(option, text), "env");
      } catch (error) {
        throw new UsageError(`${name} is invalid. ${messageOf(error)}`);
      }
    }
  }
  if (STORES.every(isSet))
    throw new UsageError("set WEBEXT_STUDY_DATA or WEBEXT_STUDY_DATABASE_URL, not both");
}

/** For a command that runs as a service: the store's options, and all options from the environment. */
export function withServiceOptions(command: Command): Command {
  command.hook("preAction", readEnvironment).hook("preAction", () => {
    const { data, databaseUrl, defaultData } = command.opts<
      StoreOptions & { defaultData?: string }
    >();
    if (!data && !databaseUrl) command.setOptionValue("data", defaultData);
  });
  return withStoreOptions(command).option(
    "--default-data <dir>",
    "the folder to use if no other store is given",
  );
}
