// Never run: client.test.ts has the type checker read it.
import { defineFunction, type FailedSlot, type Plugin } from "cog-workflows";
import { createClient } from "cog-workflows/client";
import { createTestCog } from "cog-workflows/testing";
import * as z from "zod";
import type exampleFunc from "../../functions/exampleFunc.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function is<Wanted>(): <Found>(value: Found, ...proof: Same<Found, Wanted> extends true ? [] : [never]) => void;

const region: Plugin<{ region: string }> = { context: () => ({ region: "eu" }) };

const count = defineFunction({
  name: "count",
  input: z.object({ text: z.string().transform((text) => text.length) }),
  use: [region],
  concurrency: { limit: 1, key: ({ text }) => text.toFixed() },
  run({ text }, ctx) {
    is<number>()(text);
    is<string>()(ctx.region);
    return text;
  },
});

defineFunction({
  name: "steps",
  async run(_, { step, enqueue }) {
    is<string>()((await step.run("date", () => ({ at: new Date() }))).at);
    is<null>()(await step.run("nothing", () => {}));
    is<number>()(await step.invoke("one", count, { text: "a" }));
    is<number[]>()(await step.map("all", count, [{ text: "a" }]));
    is<(number | FailedSlot)[]>()(await step.map("some", count, [], { continueOnFailure: true }));
    is<{ by: string } | null>()(await step.waitForEvent<{ by: string }>("event", { name: "approved" }));
    const ask = await step.createCallback("ask", { choices: ["yes", "no"] });
    is<{ choice: "yes" | "no" } | null>()(await step.waitForCallback("answer", ask));
    is<number | null>()(await step.waitForCallback("count", await step.createCallback<number>("counted")));
    // @ts-expect-error a caller gives the raw input
    await step.invoke("wrong", count, { text: 1 });
    // @ts-expect-error likewise
    await enqueue(count, {});
  },
});

defineFunction({
  name: "inline",
  use: [{ onFailure: async (_ctx, _error) => {} }],
  run: () => {},
});

defineFunction({
  name: "mixed",
  use: [
    region,
    { context: (ctx) => ({ who: ctx.run.user }) },
    {
      aroundStep: (ctx, id, next) => ctx.notify(id, "begins").then(next),
      async onFailure(ctx, error) {
        is<string>()(ctx.run.id);
        is<unknown>()(error);
      },
    },
  ],
  async run(_, ctx) {
    is<string>()(ctx.region);
    is<string>()(ctx.who);
    // @ts-expect-error no plugin adds it
    ctx.other;
    const held = await ctx.step.run("hold", ({ attempt, signal }) => ({ attempt, at: new Date(signal.reason) }), {
      retry: { attempts: 5 },
      timeout: "10s",
      undo: (result) => is<{ attempt: number; at: string } | undefined>()(result),
    });
    is<number>()(held.attempt);
  },
});

// @ts-expect-error the result does not fit the output schema
defineFunction({ name: "wrong", output: z.number(), run: () => "one" });

defineFunction({ name: "fair", input: z.string(), concurrency: { total: 2, key: (text) => text }, run() {} });
// @ts-expect-error a total is shared out among keys
defineFunction({ name: "keyless", concurrency: { limit: 1, total: 2 }, run() {} });

const client = createClient<typeof count | typeof exampleFunc>({ url: "" });
const run = await client.run("count", { text: "a" });
is<number | null>()(run.result);
if (run.status === "succeeded") is<number>()(run.result);
is<string | undefined>()((await client.run("exampleFunc", { miles: 1 })).result?.stores[0]?.name);
is<number | null>()((await client.runs.wait(await client.start("count", { text: "a" }))).result);
// @ts-expect-error no such function
await client.start("cuont", { text: "a" });
// @ts-expect-error another function's input
await client.start("count", { miles: 1 });
// @ts-expect-error likewise
await client.workflows.put("daily", { cron: "@daily", functionName: "count", reqBody: { miles: 1 } });

is<number | null>()((await createClient<[typeof count]>({ url: "" }).run("count", { text: "a" })).result);
is<number | null>()((await createClient<{ count: typeof count }>({ url: "" }).run("count", { text: "a" })).result);
is<unknown>()((await createClient({ url: "" }).run("anything", 1)).result);
for await (const change of client.runs.watch<string>("id")) if ("value" in change) is<string>()(change.value);

const cog = await createTestCog({ functions: [count] });
is<number | null>()((await cog.run(count, { text: "a" })).result);
// @ts-expect-error a stand-in keeps the function's result
cog.replace(count, () => "one");
