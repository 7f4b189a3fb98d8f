import { once } from "node:events";
import { InvalidArgumentError, type Command } from "commander";
import { isWebUrl } from "../../core/url.js";
import { fileStore } from "../collector/file-store.js";
import { postgresStore } from "../collector/postgres-store.js";
import { DEFAULT_RATE, startCollector } from "../collector/server.js";
import { numberIn, withStoreOptions, type StoreOptions } from "./arguments.js";
import { complain, say } from "./output.js";

interface Options extends StoreOptions {
  port: number;
  host: string;
  rate: number;
  trustProxy?: boolean;
  allowSurvey?: string[];
}

function addOrigin(text: string, earlier: string[] = []): string[] {
  if (!isWebUrl(text))
    throw new InvalidArgumentError("It must be like https://survey.example.org.");
  return [...earlier, new URL(text).origin];
}

export function addCollect(program: Command): void {
  withStoreOptions(program.command("collect").description("receive pings and store them"))
    .option("--port <n>", "the port; 0 takes a free one", numberIn(0, 65_535, true), 8080)
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--rate <n>", "requests a second from one address", numberIn(1, 1e9), DEFAULT_RATE)
    .option("--trust-proxy", "take the address from X-Forwarded-For")
    .option(
      "--allow-survey <origin>",
      "an origin that /v1/uninstall may redirect to; repeatable",
      addOrigin,
    )
    .action(async ({ data, databaseUrl, allowSurvey, ...options }: Options) => {
      const store = await (databaseUrl ? postgresStore(databaseUrl) : fileStore(data!, complain));
      const collector = await startCollector({
        ...options,
        store,
        surveyOrigins: allowSurvey,
        onError: complain,
      });
      const stop = Promise.race([once(process, "SIGTERM"), once(process, "SIGINT")]);
      say(`Collecting at ${collector.origin}/v1/pings`);
      await stop;
      await collector.close();
    });
}
