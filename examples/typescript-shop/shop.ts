// A small shop that uses Refundflow, through types that are generated from its
// OpenAPI document. It refunds the return that its argument names, and keeps its
// books up to date until Ctrl-C. See docs/client.md.
import { once } from "node:events";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createServer, type IncomingMessage } from "node:http";
import createClient from "openapi-fetch";
import { Webhook } from "standardwebhooks";
import type { paths, webhooks } from "./refundflow.js";

type Callback = NonNullable<webhooks["callback"]["post"]["requestBody"]>["content"]["application/json"];
type Refund = Callback["data"];

const { REFUND_URL, REFUND_API_KEY, REFUND_CALLBACK_SECRET, SHOP_LISTEN = "127.0.0.1:8092" } = process.env;
const { SHOP_BOOKS = "../../.sandbox/typescript-shop.json" } = process.env;
const returnNumber = process.argv[2];
if (!REFUND_URL || !REFUND_API_KEY || !REFUND_CALLBACK_SECRET || !returnNumber) {
  console.error("Set REFUND_URL, REFUND_API_KEY and REFUND_CALLBACK_SECRET, and run: npm start RETURN_NUMBER");
  process.exit(1);
}
const refunds = createClient<paths>({ baseUrl: REFUND_URL, headers: { Authorization: `Bearer ${REFUND_API_KEY}` } });
const signatures = new Webhook(REFUND_CALLBACK_SECRET);

// The books stand in for the shop's database.
type Books = { cursor?: string; refunds: Record<string, Pick<Refund, "status" | "version">> };
const books: Books = existsSync(SHOP_BOOKS) ? JSON.parse(readFileSync(SHOP_BOOKS, "utf8")) : { refunds: {} };

function save(): void {
  writeFileSync(`${SHOP_BOOKS}.new`, JSON.stringify(books));
  renameSync(`${SHOP_BOOKS}.new`, SHOP_BOOKS);
}

// The same news comes by both ways, so keep the highest version.
function record(source: string, { id, status, version, currency, amount }: Refund): void {
  if (version > (books.refunds[id]?.version ?? 0)) {
    books.refunds[id] = { status, version };
    console.log(`${source}: ${id} ${status}, ${currency ?? ""} ${amount ?? ""}`);
  }
}

// A restored Refundflow's versions go on from the backup's. The statuses stay, since
// the feed no longer has the refunds that were lost.
function startOver(): void {
  delete books.cursor;
  for (const known of Object.values(books.refunds)) known.version = 0;
  save();
}

// The signature covers the bytes as they came, so check it before parsing them.
async function readCallback(request: IncomingMessage): Promise<Callback> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > 4 << 20) throw new Error("too large");
    chunks.push(chunk);
  }
  return signatures.verify(Buffer.concat(chunks), request.headers as Record<string, string>) as Callback;
}

// This covers any callback that came while the shop was down.
async function catchUp(): Promise<void> {
  for (let more = true; more; ) {
    const { data: page, error } = await refunds.GET("/v1/events", { params: { query: { cursor: books.cursor } } });
    if (error?.code === "cursor_lost") {
      console.log("restored: reading the feed from its start");
      startOver();
      continue;
    }
    if (!page) throw new Error(error.detail);
    for (const event of page.data) record("feed", event.data);
    books.cursor = page.next_cursor;
    save();
    more = page.has_more;
  }
}

const callbackURL = new URL(`http://${SHOP_LISTEN}/refunds`);
const server = createServer(async (request, response) => {
  const callback = await readCallback(request).catch(() => undefined);
  if (callback) {
    record("callback", callback.data);
    save();
  }
  response.writeHead(callback ? 200 : 400).end();
});
await once(server.listen(Number(callbackURL.port), callbackURL.hostname), "listening");

await catchUp();
setInterval(() => catchUp().catch(console.error), 60_000);

// The return's number is the key, so running this again pays nothing more.
const { data: refund, error } = await refunds.POST("/v1/refunds", {
  body: {
    provider: "adyen",
    payment_id: "DEMO000000000001",
    amount: "10.99",
    currency: "EUR",
    external_id: returnNumber,
    status_callback_url: callbackURL.href,
  },
});
if (!refund) {
  console.error(error.code === "idempotency_key_reused" ? `${returnNumber} already has another refund` : error.detail);
  process.exit(1);
}
console.log(`asked: ${returnNumber} is refund ${refund.id}`);
