import { expect } from "vitest";
import {
  browserTest,
  button,
  download,
  eventually,
  field,
  link,
  MARKUP,
  region,
  textOf,
  withDashboard,
} from "./browser.ts";

const cog = withDashboard();
const heading = (page) => page.locator(".page-head");
const rows = (page) => page.locator("tbody tr");

browserTest("a new project's pages say what to do", async () => {
  const page = await cog.open("/");
  await textOf(page.getByRole("main")).toMatch(/No runs in the last 24 hours\s+Run a function/);
  await textOf(region(page, "Up next")).toContain("New Year report");
  await link(page, "Runs").click();
  await textOf(page.getByRole("main")).toMatch(/No runs yet\s+Run a function/);
});

browserTest("a failed run shows its attempts, error and log as text, and a retry mends it", async () => {
  const { id } = await cog.finish("script", { say: MARKUP, failAttempts: 2, steps: 1 }, { user: MARKUP });
  const page = await cog.open("/ui");
  await textOf(page.locator(".tiles")).toMatch(/Runs\s+1\s.*Failed\s+1\s+100%/s);
  await page.getByRole("slider").press("End");
  await textOf(page.locator(".readout")).toContain("1 run, 1 failed");
  await region(page, "Latest failures").getByText(MARKUP).click();

  await textOf(page.getByRole("alert")).toContain(MARKUP);
  await textOf(region(page, "Timeline")).toMatch(/Attempt 1.*Attempt 2/s);
  await textOf(page.getByRole("log")).toContain(MARKUP);
  await button(page, "Show the stack trace").click();
  await textOf(page.getByRole("alert")).toContain("script.ts");
  expect(page.url()).toContain(id);

  await button(page, "Retry").click();
  await textOf(heading(page)).toContain("Succeeded");
  await textOf(region(page, "Result")).toContain(JSON.stringify(MARKUP));
  await button(page, /part 1/).click();
  await textOf(region(page, "Timeline")).toMatch(/Attempt 3.*part 1.*"square": 1/s);
});

browserTest("a running run's log and progress grow with no line twice, until it is cancelled", async () => {
  const { id } = await cog.start("script", { hang: true });
  const page = await cog.open(`/ui/runs/${id}`);
  await textOf(page.getByRole("main")).toMatch(/Progress\s+\d+ of 1,000/);
  await textOf(page.getByRole("log")).toContain("tick 1.");
  const ticks = async () => (await page.getByRole("log").innerText()).match(/tick \d+/g);
  const atFirst = (await ticks()).length;
  await eventually(async () => (await ticks()).length).toBeGreaterThan(atFirst);
  const shown = await ticks();
  expect(shown).toEqual(shown.map((_, at) => `tick ${at + 1}`));

  await button(page, "Cancel").click();
  await button(page, "Cancel the run").click();
  await textOf(heading(page)).toContain("Cancelled");
});

browserTest("a long log shows its end, and can be searched and saved whole", async () => {
  const { id } = await cog.finish("script", { lines: 1200 });
  const page = await cog.open(`/ui/runs/${id}`);
  await textOf(page.getByRole("log")).toMatch(/700 lines before these.*line 1200\./s);
  await field(page, "Filter the log").fill("line 7.");
  await textOf(page.locator(".log-line")).toMatch(/^[\d:.]+\s+info\s+line 7\.\s*$/);
  expect((await download(page, button(page, "Download the log"))).text.trim().split("\n")).toHaveLength(1200);
});

browserTest("the event that a step waits for can be sent, though the step is past the first page", async () => {
  const { id } = await cog.start("script", { steps: 55, event: "approved" });
  const page = await cog.open(`/ui/runs/${id}`);
  await button(page, "Send the event…").click();
  await field(page, "Data").fill("{ by: Ada }");
  await button(page, "Send").click();
  await textOf(page.getByRole("dialog")).toContain("Not JSON");
  await field(page, "Data").fill('{ "by": "Ada" }');
  await button(page, "Send").click();
  await textOf(region(page, "Result")).toContain('"by": "Ada"');
  await button(page, "Next").click();
  await textOf(region(page, "Timeline")).toMatch(/part 51.*part 55.*approval/s);
});

browserTest("a loop shows a page of its children, any element, its failures, and the calls beside it", async () => {
  const items = Array.from({ length: 45 }, (_, at) => (at === 26 ? { fail: "bad element" } : { n: at + 1 }));
  const calls = {
    alone: { functionName: "echo", calls: { below: { functionName: "echo" } } },
    each: { functionName: "echo", reqBody: "[$items]", onFailure: "continue" },
  };
  const { id } = await cog.start("echo", { items }, { calls });
  const page = await cog.open(`/ui/runs/${id}`);
  const timeline = region(page, "Timeline");
  await textOf(timeline).toContain("45 × echo · 44 succeeded, 1 failed");
  await button(page, "Details of alone").click();
  await textOf(timeline).toContain("below");

  await button(timeline, /each/).press("ArrowRight");
  await textOf(timeline).toContain('{"n":20}');
  expect(await link(timeline, /#\d/).count()).toBe(20);
  await field(page, "Go to an element of each").fill("35");
  await page.keyboard.press("Enter");
  await textOf(timeline).toMatch(/#35\s+\{"n":35\}.*35 to 45 of 45/s);

  await button(page, "Failed 1").click();
  await link(timeline, /bad element/).click();
  await textOf(page.getByRole("alert")).toContain("bad element");
  await link(page, /· each/).click();
  await eventually(() => page.url()).toContain(id);
});

browserTest("the list is filtered and paged by its address", async () => {
  await cog.api("POST", "/v1/runs/batch", { runs: Array(51).fill({ functionName: "echo", delay: "1d" }) });
  const page = await cog.open("/ui/runs");
  await field(page, "Function").selectOption("echo");
  await button(page, "Delayed").click();
  await eventually(() => new URL(page.url()).search).toBe("?functionName=echo&status=delayed");
  await eventually(() =>
    rows(page)
      .filter({ hasText: /Delayed\s*echo/ })
      .count(),
  ).toBe(50);
  const firstId = () => page.locator("[data-row]").first().getAttribute("href");
  const onFirstPage = await firstId();
  await button(page, "Next").click();
  await eventually(firstId).not.toBe(onFirstPage);
  const onSecondPage = await firstId();
  await button(page, "Previous").click();
  await eventually(firstId).toBe(onFirstPage);
  await page.goBack();
  await page.reload();
  await eventually(firstId).toBe(onSecondPage);

  await field(page, "User").fill("nobody");
  await page.keyboard.press("Enter");
  await textOf(page.getByRole("main")).toContain("No run matches");
  await button(page, "All").click();
  await button(page, "Retry matching…").click();
  await textOf(page.getByRole("dialog")).toContain("nothing to do");
});

browserTest("bulk cancel and retry count first, and change no more than was counted", async () => {
  const delay = () => cog.start("order", { item: "tea", count: 1 }, { delay: "1h" });
  await Promise.all([delay(), delay(), delay()]);
  const bystander = await cog.start("echo", {}, { delay: "1h" });
  const statuses = async () => (await cog.api("GET", "/v1/runs?functionName=order")).items.map(({ status }) => status);
  const page = await cog.open("/ui/runs?functionName=order");
  await button(page, "Cancel matching…").click();
  await textOf(page.getByRole("dialog")).toContain("3 runs will be cancelled");
  expect(await statuses()).toEqual(["delayed", "delayed", "delayed"]);
  await delay();
  await button(page, "Cancel 3 runs").click();
  await eventually(statuses).toEqual(["delayed", "cancelled", "cancelled", "cancelled"]);
  expect((await cog.api("GET", `/v1/runs/${bystander.id}`)).status).toBe("delayed");

  await button(page, "Cancelled").click();
  await button(page, "Retry matching…").click();
  await button(page, "Retry 3 runs").click();
  await eventually(statuses).toEqual(["delayed", "succeeded", "succeeded", "succeeded"]);
});

browserTest("a run's HTML file is saved, never shown", async () => {
  const { id } = await cog.finish("script", {
    file: { name: "résumé 1.html", text: MARKUP, contentType: "text/html" },
  });
  const page = await cog.open(`/ui/runs/${id}`);
  const file = await download(page, button(page, "Download résumé 1.html"));
  expect(file).toMatchObject({ name: "résumé 1.html", text: MARKUP });

  // Too large to pass through the API, so it comes from the bucket.
  const text = MARKUP.padEnd(3_100_000);
  const large = await cog.finish("script", { file: { name: "large.html", text, contentType: "text/html" } });
  await page.goto(`/ui/runs/${large.id}`);
  const saved = await download(page, button(page, "Download large.html"));
  expect([saved.name, saved.text === text]).toEqual(["large.html", true]);
});

browserTest("a result too large for a reply is a link, but a user's look-alike is only text", async () => {
  const large = await cog.finish("script", { resultBytes: 7_000_000 });
  const page = await cog.open(`/ui/runs/${large.id}`);
  const { text } = await download(page, link(region(page, "Result"), /Download/));
  expect(JSON.parse(text)).toHaveLength(7_000_000);

  for (const $url of ["javascript:alert(1)", `${cog.host().url}/api/remove-workflow/x`]) {
    await page.goto(`/ui/runs/${(await cog.finish("echo", { $url })).id}`);
    await textOf(region(page, "Result").locator("pre")).toContain($url);
  }
});

browserTest("a run's stream grows as text, less what a retry took back, and its tag finds it", async () => {
  const { id } = await cog.start("teller", { words: ["Hello ", MARKUP] }, { tags: [MARKUP, "order:7"] });
  const page = await cog.open(`/ui/runs/${id}`);
  const stream = region(page, "Stream");
  await textOf(stream.locator("pre")).toBe(`Hello ${MARKUP} attempt 2`);
  await cog.api("POST", "/v1/events", { name: "go", key: id });
  await button(stream, "Values").click();
  await textOf(stream.locator("pre")).toMatch(/^"Hello "\n.*\n" attempt 2"\n\{"done":true\}\s*$/);

  await link(page, MARKUP).click();
  await textOf(rows(page)).toMatch(/^[^\n]*Succeeded\s+teller/);
  expect(await rows(page).count()).toBe(1);
  await field(page, "To").fill("2020-07-01T08:00");
  await textOf(page.getByRole("main")).toContain("No run matches");
  expect(new URL(page.url()).searchParams.get("to")).toBe("2020-07-01T12:00:00.000Z");
});
