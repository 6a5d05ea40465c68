import { createClient } from "cog-workflows/client";

// Runs in the customer's browser. It holds no key, only a token for one run.

function show(text: string): void {
  document.querySelector("ol")?.append(Object.assign(document.createElement("li"), { textContent: text }));
}

/** The customer may be back from Stripe before its webhook has come. */
async function askForToken(): Promise<{ url: string; id: string; token: string }> {
  for (;;) {
    const reply = await fetch(`/token${location.search}`, { method: "POST" });
    if (!reply.ok) throw new Error(`The shop answered ${reply.status}`);
    const found = await reply.json();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

try {
  const { url, id, token } = await askForToken();
  for await (const change of createClient({ url, key: token }).runs.watch<string>(id)) {
    if ("value" in change) show(change.value);
    else if ("reset" in change)
      for (const line of [...document.querySelectorAll("li")].slice(change.reset)) line.remove();
    else if (change.run.status === "succeeded") show(String(change.run.result));
    else if (["failed", "cancelled"].includes(change.run.status)) show("Something went wrong. Please write to us.");
  }
} catch {
  // Such as when the token has expired.
  show("Reload this page for news.");
}
