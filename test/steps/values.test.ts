import { FatalError } from "cog-workflows";
import { describe, expect, test } from "vitest";
import { deploy, fn } from "../support/deployment.ts";

const once = { retry: { attempts: 1 } };

describe("an error", () => {
  class SoldOut extends Error {
    seats = 0;
  }
  const soldOut = () => {
    throw new SoldOut("No seat is left", { cause: Object.assign(new Error("duplicate key"), { code: "23505" }) });
  };
  const meaning = ({ name, message, seats, cause }) => [name, message, seats, cause.code, cause instanceof Error];

  test.each([
    ["a step", (step) => step.run("book", soldOut), "No seat is left"],
    ["a child", (step) => step.invoke("book", "book", {}), "No seat is left"],
    ["a grandchild", (step) => step.invoke("book", "relay", {}), "No seat is left"],
    ["a map", (step) => step.map("book", "book", [{}]), "1 of 1 runs did not succeed; element 0: No seat is left"],
  ])("of %s keeps its name, message, fields and cause, on replay too", async (_, book, message) => {
    const seen = [];
    const work = async (_, { step }) => {
      seen.push(await book(step).catch(meaning));
      await step.sleep("rest", "1m");
    };
    const relay = fn("relay", (_, { step }) => step.invoke("book", "book", {}));
    const cog = deploy([fn("work", work), fn("book", soldOut, once), relay]);
    await cog.after("1m", await cog.run("work"));
    expect(seen).toEqual(Array(2).fill(["SoldOut", message, 0, "23505", true]));
  });

  test("shows its cause in the run, its step, and a parent whose call it failed", async () => {
    const cog = deploy([fn("work", (_, { step }) => step.run("book", soldOut), once), fn("first", () => 1)]);
    const parent = await cog.run("first", {}, { calls: { next: { functionName: "work" } } });
    const [run] = await cog.children(parent);
    const shown = { name: "SoldOut", message: "No seat is left", cause: { message: "duplicate key", code: "23505" } };
    const [step] = await cog.client.runs.steps(run.id).all();
    expect([run.error, step.error, parent.error.cause]).toMatchObject([shown, shown, shown]);
    expect(cog.lines.find(({ event }) => event === "end").error).toBe(
      "SoldOut: No seat is left (Error: duplicate key)",
    );
  });

  test("with no message of its own shows its inner errors", async () => {
    const refused = ["::1", "127.0.0.1"].map((host) =>
      Object.assign(new Error(`connect ECONNREFUSED ${host}:5432`), { code: "ECONNREFUSED" }),
    );
    const cog = deploy([
      fn("work", (_, { step }) => step.run("a", () => Promise.reject(new AggregateError(refused))), once),
    ]);
    expect((await cog.run("work")).error).toMatchObject({
      name: "AggregateError",
      message: "connect ECONNREFUSED ::1:5432; connect ECONNREFUSED 127.0.0.1:5432",
      errors: [{ code: "ECONNREFUSED" }, { code: "ECONNREFUSED" }],
    });
  });

  test.each([
    ["a Response", new Response("", { status: 503 }), { message: "Response was thrown", status: 503 }],
    ["a DOMException", new DOMException("gone", "AbortError"), { name: "AbortError", message: "gone", code: 20 }],
    ["a list of errors", [new RangeError("far")], { message: '["RangeError: far"]' }],
    ["text", "text", { name: "Error", message: "text" }],
  ])("that is %s says what it can", async (_, thrown, copy) => {
    const work = (_, { step }) => step.run("a", () => Promise.reject(thrown)).catch((error) => error);
    expect((await deploy([fn("work", work)]).run("work")).result).toMatchObject(copy);
  });

  test("of a subclass of FatalError has that name, and is still fatal", async () => {
    class Declined extends FatalError {}
    const cog = deploy([fn("work", (_, { step }) => step.run("a", () => Promise.reject(new Declined("no"))))]);
    expect(await cog.run("work")).toMatchObject({ status: "failed", error: { name: "Declined" } });
  });

  test("whose causes never end, or hold a secret, is stored small and masked", async () => {
    const work = async (_, { secret }) => {
      const token = await secret("TOKEN");
      const errors = Array.from({ length: 500 }, () => Object.assign(new Error(token.repeat(999)), { token }));
      for (const [at, error] of errors.entries()) error.cause = errors.at(at - 1);
      throw errors[0];
    };
    const cog = deploy([fn("work", work, once)], { variables: { TOKEN: "hunter2hunter2" } });
    const text = JSON.stringify((await cog.run("work")).error);
    expect([text.length < 12_000, text.includes("hunter2"), text.includes('"cause"')]).toEqual([true, false, true]);
  });
});

describe("a step's result", () => {
  const runWith = (result) => deploy([fn("work", (_, { step }) => step.run("add", result))]).run("work");

  test("loses its functions, as in JSON, and keeps an error's name and message", async () => {
    class Result {
      rows = [{ id: 1 }];
      parsers = [Number];
      parse = () => {};
      warning = new RangeError("truncated");
    }
    expect((await runWith(() => new Result())).result).toEqual({
      rows: [{ id: 1 }],
      parsers: [null],
      warning: { name: "RangeError", message: "truncated" },
    });
  });

  test("keeps of an error the fields that are plain data, and never fails over the others", async () => {
    class Call {
      token = "secret";
    }
    const error = Object.assign(new Error("slow down"), { status: 429, headers: new Headers(), request: new Call() });
    Object.assign(error, { body: { limit: 5, used: 5n, error } });
    expect((await runWith(() => Promise.allSettled([Promise.reject(error)]))).result).toEqual([
      { status: "rejected", reason: { name: "Error", message: "slow down", status: 429, body: { limit: 5 } } },
    ]);
  });

  test("spells a typed array out as JSON does, also an empty one", async () => {
    expect((await runWith(() => [Float32Array.of(1), Float32Array.of()])).result).toEqual([{ 0: 1 }, {}]);
  });

  test.each([
    ["an ArrayBuffer", () => new ArrayBuffer(8)],
    ["a Response", () => new Response("text")],
    ["a Blob", () => new Blob(["text"])],
    ["a Headers", () => new Headers({ a: "b" })],
    ["a ReadableStream", () => new ReadableStream()],
    ["a RegExp", () => /a/],
    ["a WeakMap", () => new WeakMap()],
    ["an invalid Date", () => new Date("no")],
  ])("with %s is refused by the step's id and the path", async (kind, make) => {
    expect(await runWith(() => ({ rows: [make()] }))).toMatchObject({
      status: "failed",
      error: {
        message: `The result of step "add" cannot be saved: result.rows[0] is ${kind}, which JSON cannot hold`,
      },
    });
  });
});
