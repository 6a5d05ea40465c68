import type { Channel } from "../../aws/settings.ts";
import type { Engine } from "../engine.ts";
import { readSecret } from "../storage/secrets.ts";

export interface Message {
  title: string;
  message: string;
}

async function post(engine: Engine, url: string, body: object, headers: Record<string, string> = {}): Promise<void> {
  const response = await engine.fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
    // A redirect would carry the token to a host that nobody named.
    redirect: "error",
    signal: AbortSignal.timeout(10_000),
  });
  await response.body?.cancel();
  if (!response.ok) throw new Error(`It answered ${response.status}`);
}

/** So that a run's error cannot ping a channel or plant a link. */
function escapeForSlack(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

export async function deliver(engine: Engine, channel: Channel, { title, message }: Message): Promise<void> {
  if (channel.type === "webhook") {
    const url = "url" in channel ? channel.url : await readSecret(engine, channel.urlSecret);
    await post(engine, url, { text: escapeForSlack(`${title}\n${message}`) });
  } else if (channel.type === "gotify") {
    const token = await readSecret(engine, channel.tokenSecret);
    await post(
      engine,
      `${channel.url.replace(/\/+$/, "")}/message`,
      { title, message, priority: 5 },
      { "x-gotify-key": token },
    );
  } else if (engine.settings.topicArn) {
    await engine.publish(engine.settings.topicArn, title, message);
  }
}
