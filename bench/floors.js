// The least that a collector or a report could do: `node floors.js serve` or `node floors.js parse FILE`.
import { createReadStream } from "node:fs";
import { createServer } from "node:http";

const parseAll = (text) => text.split("\n").forEach((line) => line && JSON.parse(line));
const [mode, file] = process.argv.slice(2);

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
  let rest = "";
  for await (const chunk of createReadStream(file, { encoding: "utf8", highWaterMark: 1 << 18 })) {
    const text = rest + chunk;
    const end = text.lastIndexOf("\n") + 1;
    parseAll(text.slice(0, end));
    rest = text.slice(end);
  }
}
