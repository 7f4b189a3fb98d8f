// The peers: `node floors.js serve` only parses, and `node floors.js duckdb FILE FOLDER` folds a
// file by participant, with the DuckDB that is installed in that folder.
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";

const parseAll = (text) => text.split("\n").forEach((line) => line && JSON.parse(line));
const [mode, file, folder] = process.argv.slice(2);

if (mode === "serve") {
  const server = createServer((request, response) => {
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => {
      parseAll(Buffer.concat(chunks).toString());
      response.writeHead(204).end();
    });
  }).listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
} else {
  const { DuckDBInstance } = createRequire(join(folder, "x"))("@duckdb/node-api");
  const connection = await (await DuckDBInstance.create()).connect();
  const sql = `SELECT branch, count(*), avg(clicks), var_samp(clicks), min(since), sum(pings) FROM (
      SELECT any_value(payload.branch) AS branch, min(creationDate) AS since, count(*) AS pings,
        coalesce(sum(payload.data.attributes.clicks::DOUBLE), 0) AS clicks
      FROM read_ndjson($1) GROUP BY payload.study_name, clientId
    ) GROUP BY branch`;
  console.log((await connection.runAndReadAll(sql, [file])).getRows());
}
