import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Browser, chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { type Host, startHost } from "../../lib/local/host.ts";

const BROWSER = process.env.CHROMIUM ?? "/usr/bin/chromium";
const hasBrowser = existsSync(BROWSER);
if (!hasBrowser)
  process.stderr.write(`Skipped the dashboard's tests: no browser at ${BROWSER}. Install chromium, or set CHROMIUM.\n`);

export const browserTest = test.skipIf(!hasBrowser);

/** Markup that would show, run or load something if it were ever taken for markup. */
export const MARKUP = `<img src=x onerror="alert(1)"><b id="injected">`;

/** Real local mode on a project, and a browser, for the tests of one file. */
export function withDashboard({ auth = false, dir = join(import.meta.dirname, "project") } = {}) {
  let host: Host;
  let browser: Browser;
  let dataDir: string;
  beforeAll(async () => {
    if (!hasBrowser) return;
    dataDir = mkdtempSync(join(tmpdir(), "cog-dashboard-"));
    browser = await chromium.launch({ executablePath: BROWSER });
    host = await startHost({ dir, port: 0, dataDir, auth });
  });
  afterAll(async () => {
    await browser?.close();
    await host?.close();
    if (dataDir) rmSync(dataDir, { recursive: true, force: true });
  });

  async function api(method, path, body?) {
    const headers = host.adminKey ? { authorization: `Bearer ${host.adminKey}` } : undefined;
    const reply = await (await fetch(host.url + path, { method, headers, body: JSON.stringify(body) })).json();
    if (reply.code !== 200) throw new Error(`${method} ${path}: ${reply.code} ${reply.message}`);
    return reply.data;
  }

  /**
   * A tab. Its test fails on a console error, a breach of the content security policy, an alert, or a request
   * to another host. Chromium logs each refused request as an error, so a test names those that it means to cause.
   */
  async function open(path, { refusals = [], before, ...options } = {}) {
    const context = await browser.newContext({
      baseURL: host.url,
      timezoneId: "America/New_York",
      reducedMotion: "reduce",
      ...options,
    });
    context.setDefaultTimeout(30_000);
    const page = await context.newPage();
    const faults = [];
    await context.addInitScript(() => {
      addEventListener("securitypolicyviolation", (event) =>
        console.error(`Policy breached: ${event.violatedDirective}`),
      );
    });
    page.on("console", (message) => {
      const text = message.text();
      const isMeant = text.startsWith("Failed to load resource") && refusals.some((refusal) => text.includes(refusal));
      if (message.type() === "error" && !isMeant) faults.push(`${text} (${message.location().url})`);
    });
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("dialog", (dialog) => faults.push(`alert: ${dialog.message()}`) && dialog.dismiss());
    page.on(
      "request",
      (request) => new URL(request.url()).hostname.match(/^(127\.0\.0\.1|localhost|)$/) || faults.push(request.url()),
    );
    onTestFinished(async () => {
      const injected = await page.locator("#injected").count();
      await context.close();
      expect({ faults, injected }).toEqual({ faults: [], injected: 0 });
    });
    await before?.(page);
    await page.goto(path);
    return page;
  }

  return {
    api,
    open,
    host: () => host,
    start: (functionName, reqBody, more = {}) => api("POST", "/v1/runs", { functionName, reqBody, ...more }),
    finish: (functionName, reqBody, more = {}) => api("POST", "/v1/runs?wait=25", { functionName, reqBody, ...more }),
  };
}

const PATIENCE = { timeout: 30_000, interval: 50 };

export const eventually = (read) => expect.poll(read, PATIENCE);
export const textOf = (locator) => eventually(async () => (await locator.allInnerTexts()).join("\n"));
export const button = (scope, name) => scope.getByRole("button", { name, exact: typeof name === "string" });
export const link = (scope, name) => scope.getByRole("link", { name, exact: typeof name === "string" });
export const region = (page, name) => page.getByRole("region", { name, exact: true });
export const field = (scope, name) => scope.getByLabel(name, { exact: true });

export async function download(page, locator) {
  const [file] = await Promise.all([page.waitForEvent("download"), locator.click()]);
  return { name: file.suggestedFilename(), text: readFileSync(await file.path(), "utf8") };
}
