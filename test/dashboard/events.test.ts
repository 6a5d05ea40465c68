import { browserTest, button, field, link, MARKUP, region, textOf, withDashboard } from "./browser.ts";

const cog = withDashboard();

browserTest("an event is sent, listed as text with the run that it started, and its trigger is shown", async () => {
  const page = await cog.open("/ui/events");
  await textOf(page.getByRole("main")).toContain("No events yet");
  await button(page, "Send an event…").click();
  await field(page, "Name").fill(`order.${MARKUP}`);
  await page.getByRole("textbox", { name: "Key" }).fill("17");
  await page.getByLabel(/^Data/).fill('{ "tier": "pro" }');
  await button(page, "Send").click();
  await textOf(page.getByRole("table")).toContain(`order.${MARKUP}`);
  await link(page.getByRole("table"), /listener/).click();
  await textOf(region(page, "Result")).toContain('"key": "17"');

  await page.goto("/ui/runs");
  await textOf(page.getByRole("table")).toContain(`order.${MARKUP}`);

  await page.goto("/ui/functions/listener");
  await textOf(region(page, "Triggers")).toMatch(/order\.\* where {"tier":"pro"}.*aws\.s3.*by order\.cancelled/s);
});
