import { failureOf } from "../../engine/attempt/failures.ts";
import { enqueue } from "../../engine/runs/enqueue.ts";
import { readSecret } from "../../engine/storage/secrets.ts";
import type { Webhook } from "../../function/webhook.ts";
import { derivedId } from "../../rules/ids.ts";
import { Refusal } from "../../rules/refusal.ts";
import { refuseInPanic } from "../access.ts";
import { Answer, bytesOf, jsonAnswer } from "../http.ts";
import type { Request } from "../route.ts";
import { toRequest } from "../standard.ts";
import { anyBodyOf, isForm } from "./input.ts";
import { checkSignature, deliveryIdOf } from "./senders.ts";

const WRONG = "The signature is missing or wrong";

/** Refuses a request that is not the sender's. Only then is its body parsed. */
async function readDelivery(
  { engine, event }: Request,
  functionName: string,
  { verify, secret: secretName }: Webhook,
): Promise<{ input: unknown; id: unknown }> {
  const { headers } = event;
  const bytes = bytesOf(event);
  const secret = await readSecret(engine, secretName);
  // Anyone could sign with that.
  if (secret.trim() === "") throw new Error(`The secret "${secretName}" of the webhook "${functionName}" is empty`);

  if (typeof verify === "string") {
    const found = checkSignature(verify, { headers, bytes, secret, now: engine.time.now() });
    if (found === "wrong") throw new Refusal(401, WRONG);
    if (found === "stale") throw new Refusal(401, "The signature's timestamp is more than 5 minutes off");
    const input = await anyBodyOf(event);
    return { input, id: deliveryIdOf(verify, headers, input) };
  }

  let verdict: unknown;
  try {
    verdict = await verify(toRequest(event), secret);
  } catch (error) {
    // Many senders' libraries say no by throwing.
    engine.log.warn("A webhook's verify threw", { functionName, error: failureOf(engine, error) });
  }
  if (verdict !== true && !Object.hasOwn(Object(verdict), "id")) throw new Refusal(401, WRONG);
  return { input: await anyBodyOf(event), id: Object(verdict).id };
}

export async function receiveWebhook(request: Request, functionName: string, webhook: Webhook): Promise<Answer> {
  const { engine, event } = request;
  if (event.requestContext.http.method !== "POST")
    throw new Refusal(405, "A webhook takes POST", null, { allow: "POST" });
  const { input, id } = await readDelivery(request, functionName, webhook);

  const isSlack = webhook.verify === "slack";
  const { type, challenge } = Object(input);
  if (isSlack && type === "url_verification")
    return new Answer(200, { "content-type": "application/json; charset=utf-8" }, JSON.stringify({ challenge }));

  await refuseInPanic(engine, { tellsWhy: false });
  // Not as `idempotencyKey`, which refuses another input: a repeat may differ, as Stripe's count of pending
  // deliveries does. The schema is left to the worker, so that a body that does not fit is kept as a failed run.
  const isNamed = (typeof id === "string" && id !== "") || typeof id === "number";
  const runId = isNamed ? derivedId("delivery", functionName, String(id)) : undefined;
  const run = await enqueue(engine, { id: runId, functionName, input });
  // Slack takes any body in reply to a command or a button as a message for the user.
  if (isSlack && isForm(event)) return new Answer(200, {});
  return jsonAnswer({ code: 200, message: "OK", data: { id: run.id } });
}
