import { beforeAll, expect, onTestFinished, test } from "vitest";
import type { Target } from "../e2e/target.ts";
import type { Synthesized } from "../stack/synthesize.ts";
import { copyProject, ENVIRONMENT } from "./project.ts";
import { type Edit, Rehearsal } from "./rehearsal.ts";

// A rehearsal that cannot fail proves nothing. Each of these breaks the template in one way that local mode would miss.

let synthesized: Synthesized;

beforeAll(() => {
  synthesized = copyProject().synthesize();
}, 300_000);

/** Calls `change` on every object in a template. */
const everywhere = (change: (part) => void): Edit => {
  const visit = (part) => {
    if (part === null || typeof part !== "object") return;
    change(part);
    Object.values(part).forEach(visit);
  };
  return visit;
};

const withoutGrant = (action: string) =>
  everywhere((part) => {
    if (part.Effect === "Allow") part.Action = [part.Action].flat().filter((granted) => granted !== action);
  });

const without = (field: string) => everywhere((part) => delete part[field]);

const chain = (hops: number) =>
  hops === 0 ? null : { next: { functionName: "e2eEcho", reqBody: { value: hops }, calls: chain(hops - 1) } };

async function start(options?: { isRoleNew: boolean }) {
  const rehearsal = await Rehearsal.start(options);
  onTestFinished(() => rehearsal.cloud.close());
  return rehearsal;
}

test.each<[string, Edit, (cog: Target) => Promise<unknown>, RegExp]>([
  [
    "a grant",
    withoutGrant("s3:PutObject"),
    (cog) => cog.run("exampleFunc", { miles: 5 }),
    /exampleFunc.* s3:PutObject/,
  ],
  [
    "a worker's variable",
    everywhere((part) => part.Description?.endsWith?.("exampleFunc") && delete part.Environment.Variables.COG_BUCKET),
    (cog) => cog.run("exampleFunc", { miles: 5 }),
    /COG_BUCKET is not set/,
  ],
  [
    "RecursiveLoop",
    without("RecursiveLoop"),
    (cog) => cog.run("e2eEcho", { value: 0 }, { calls: chain(20) }),
    /stopped as a loop/,
  ],
])("taking away %s turns a run red", async (_, edit, play, fault) => {
  const rehearsal = await start();
  await rehearsal.deploy(synthesized, edit);
  const cog = await rehearsal.open(ENVIRONMENT);
  await expect(play(cog)).rejects.toThrow(fault);
});

test.each<[string, Edit, RegExp]>([
  ["without PassRole", withoutGrant("iam:PassRole"), /schedule.json was not synced.*iam:PassRole/],
  ["without a variable", without("COG_TABLE"), /schedule.json was not synced.*COG_TABLE/],
])("a first deploy %s fails with the cause, and is rolled back, its protected table too", async (_, edit, fault) => {
  const rehearsal = await start();
  await expect(rehearsal.deploy(synthesized, edit)).rejects.toThrow(fault);
  expect(rehearsal.syncs).toEqual(["Create FAILED", "Delete SUCCESS"]);
  expect(rehearsal.cloud.queues.size).toBe(0);
  expect(await rehearsal.tables()).toEqual([]);
});

test.each<[string, Edit, RegExp]>([
  ["visibility below the timeout", without("VisibilityTimeout"), /visibility is below the timeout/],
  [
    "a trust policy that names no group",
    everywhere((part) => part["aws:SourceAccount"] && Object.assign(part, { "aws:SourceArn": "a" })),
    /to assume the role/,
  ],
  [
    "reserved concurrency",
    everywhere((part) => part.Handler && Object.assign(part, { ReservedConcurrentExecutions: 1 })),
    /Reserved/,
  ],
])("a deploy with %s is refused", async (_, edit, fault) => {
  await expect((await start()).deploy(synthesized, edit)).rejects.toThrow(fault);
});

test("a sync that runs out of time says so, instead of leaving the stack to hang", async () => {
  const hurried = everywhere((part) => part.Description?.endsWith?.(": sync") && Object.assign(part, { Timeout: 31 }));
  // The wait for a new role takes longer than the one second that is left.
  await expect((await start({ isRoleNew: true })).deploy(synthesized, hurried)).rejects.toThrow("ran out of time");
});
