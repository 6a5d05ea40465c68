import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { SpanStatusCode, trace } from "@opentelemetry/api";
import { InMemorySpanExporter } from "@opentelemetry/sdk-trace-base";
import { defineFunction } from "cog-workflows";
import { createTestCog } from "cog-workflows/testing";
import { afterAll, beforeEach, expect, test } from "vitest";

const dir = mkdtempSync(join(tmpdir(), "cog-tracing-"));
afterAll(() => rmSync(dir, { recursive: true }));
mkdirSync(join(dir, "functions"));
symlinkSync(resolve("node_modules"), join(dir, "node_modules"));
for (const [, name, code] of readFileSync("docs/recipes/tracing.md", "utf8").matchAll(/```ts\n\/\/ (\S+)\n(.*?)```/gs))
  writeFileSync(join(dir, name), code);

const exporter = new InMemorySpanExporter();
const use = [(await import(join(dir, "functions/_tracing.ts"))).tracing(exporter)];
beforeEach(() => exporter.reset());

/** For each trace, its spans as paths from the top, in the order of their ends. */
function traces() {
  const spans = exporter.getFinishedSpans();
  const pathOf = ({ name, parentSpanContext, status }) => {
    const parent = spans.find((span) => span.spanContext().spanId === parentSpanContext?.spanId);
    return `${parent ? `${pathOf(parent)} > ` : ""}${name}${status.code === SpanStatusCode.ERROR ? "!" : ""}`;
  };
  return [...Map.groupBy(spans, (span) => span.spanContext().traceId).values()].map((each) => each.map(pathOf));
}

test("a run's steps are spans of one trace, across a sleep, and each run has its own", async () => {
  const { options } = (await import(join(dir, "functions/shipOrder.ts"))).default;
  const cog = await createTestCog({ functions: [defineFunction({ ...options, use })] });
  const runs = [await cog.run("shipOrder", {}), await cog.run("shipOrder", {})];
  await cog.advance("1d");
  expect((await cog.get(runs[0])).result).toBe("sent");
  expect(traces()).toEqual(Array(2).fill(["attempt 1 > pack", "attempt 1", "attempt 1 > send", "attempt 1"]));
});

test("a library's span lies under its step, and an error marks the spans and still fails the attempt", async () => {
  const query = ({ attempt }) => {
    trace.getTracer("database").startSpan("query").end();
    if (attempt === 1) throw new Error("no");
  };
  const run = (_, { step }) => step.run("save", query);
  const cog = await createTestCog({ functions: [defineFunction({ name: "work", use, run })] });
  await cog.run("work", {});
  await cog.advance("1m");
  expect(traces()).toEqual([
    [
      ...["attempt 1! > save! > query", "attempt 1! > save!", "attempt 1!"],
      ...["attempt 2 > save > query", "attempt 2 > save", "attempt 2"],
    ],
  ]);
});
