import { hash } from "node:crypto";
import { toIso } from "../../rules/instant.ts";
import { Answer } from "../http.ts";

const STYLE = `
:root { color-scheme: light dark; font: 1.0625rem/1.5 system-ui, sans-serif; }
body { margin: 0; padding: 12vh 1rem 1rem; background: #f7f7f9; color: #191b22; overflow-wrap: anywhere; }
main { box-sizing: border-box; max-width: 26rem; margin: auto; padding: 1.5rem; border: 1px solid #8884; border-radius: 12px; background: #fff; }
h1 { margin: 0; font-size: 1.35rem; line-height: 1.3; }
p { margin: 0.5rem 0 0; opacity: 0.75; }
form { display: grid; gap: 0.75rem; margin-top: 1.5rem; }
button { min-height: 3rem; padding: 0.5rem 1rem; border: 0; border-radius: 8px; background: #4f55d9; color: #fff; font: inherit; font-weight: 600; cursor: pointer; }
button:hover { background: #3f45c0; }
button:focus-visible { outline: 3px solid #9ba1ff; outline-offset: 2px; }
@media (prefers-color-scheme: dark) { body { background: #0e0f13; color: #e8e9ee; } main { background: #16181d; } }
`;

const HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": `default-src 'none'; style-src 'sha256-${hash("sha256", STYLE, "base64")}'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'`,
  // The address is the secret.
  "referrer-policy": "no-referrer",
  "x-robots-tag": "noindex",
};

const asText = (text: string): string => text.replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

export function page(status: number, title: string, text: string, form = ""): Answer {
  const head = `<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>${asText(title)}</title><style>${STYLE}</style>`;
  const main = `<main><h1>${asText(title)}</h1><p>${asText(text)}</p>${form}</main>`;
  return new Answer(status, HEADERS, `<!doctype html><html lang="en"><head>${head}</head><body>${main}</body></html>`);
}

export function questionPage(choices: readonly string[] | undefined, validUntil: number): Answer {
  const buttons = choices?.map(
    (choice) => `<button name="choice" value="${asText(choice)}" dir="auto">${asText(choice)}</button>`,
  );
  const until = toIso(validUntil).slice(0, 16).replace("T", " ");
  const form = `<form method="post">${buttons?.join("") ?? "<button>Confirm</button>"}</form>`;
  return page(200, "Your answer is needed", `You can answer once, until ${until} UTC.`, form);
}
