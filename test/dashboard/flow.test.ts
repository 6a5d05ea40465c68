import { browserTest, button, field, region, textOf, withDashboard } from "./browser.ts";

const cog = withDashboard();

browserTest("a run and its lists say what holds it back, and how its undo went", async () => {
  const first = await cog.start("held", { shop: "acme" });
  const page = await cog.open("/ui/functions/held", { refusals: ["400"] });
  await textOf(region(page, "Latest runs")).toContain("Waiting");
  await field(page, "shop").fill("acme");
  await field(page, "Priority").fill("101");
  await button(page, "Run").click();
  await textOf(page.locator("main")).toContain("correct the marked fields");
  await field(page, "Priority").fill("7");
  await button(page, "Run").click();
  await textOf(page.locator("main")).toMatch(/Priority\s+7.*Waits for room in the rate limit, under the key acme/s);
  const second = page.url();

  await cog.api("POST", `/v1/runs/${first.id}/cancel`);
  await page.goto("/ui/functions/held");
  await textOf(region(page, "Waiting runs")).toMatch(/acme\s+room in the rate limit\s+1\s+1 of 1/);
  await textOf(region(page, "Latest runs")).toMatch(/Waits for room in the rate limit.*Its undo failed/s);

  await page.goto(second);
  await button(page, "Pause").click();
  await textOf(page.locator("main")).toContain("This run is paused");
  await page.goto("/ui/runs");
  await textOf(page.locator("tbody")).toContain("Paused");
});

browserTest("a workflow shows the terms of its runs", async () => {
  const terms = { priority: -3, retry: { attempts: 2 }, tags: ["team:a"] };
  await cog.api("PUT", "/v1/workflows/termed", { cron: "0 0 1 1 *", functionName: "echo", ...terms });
  const page = await cog.open("/ui/workflows/termed");
  await textOf(page.locator("main")).toMatch(/Priority\s+-3\s+Retry\s+\{"attempts":2\}\s+Tags\s+team:a/);
});
