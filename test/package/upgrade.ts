import { globSync } from "node:fs";
import { devNull } from "node:os";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { CogStack } from "../../infra/index.ts";
import { Target } from "../e2e/target.ts";
import { cogDev } from "../local/support/command.ts";
import { ENVIRONMENT } from "../rehearsal/project.ts";
import { failLast, Rehearsal } from "../rehearsal/rehearsal.ts";
import { newApp, synthesize } from "../stack/synthesize.ts";
import { unpackRelease } from "./released.ts";
import { EACH_ONCE, expectFiring, leaveUnfinished, unfinishedProject } from "./unfinished.ts";

const archives = globSync(join(import.meta.dirname, "releases/*.tar.gz"));

describe.each(archives.map((path) => [basename(path, ".tar.gz"), path]))("after release %s", (_, archive) => {
  let release: ReturnType<typeof unpackRelease>;
  beforeAll(() => {
    release = unpackRelease(archive);
  });

  test("its stack is updated, rolled back and updated again, while runs in every state go on", async () => {
    const dir = unfinishedProject("15m");
    const old = await release.synthesize(dir, ENVIRONMENT);
    const today = synthesize(new CogStack(newApp({ env: ENVIRONMENT }), undefined, { dir }));
    const rehearsal = await Rehearsal.start();
    const { cloud } = rehearsal;
    onTestFinished(() => cloud.close());
    await rehearsal.deploy(old);
    const cog = await rehearsal.open(ENVIRONMENT);
    const held = async () => [await rehearsal.tables(), [...cloud.buckets.keys()], [...cloud.queues.keys()]];
    const before = await held();
    const work = await leaveUnfinished(cog);
    const earlier = new Map([...cloud.lambdas.values()].map((lambda) => [lambda, lambda.configuration]));

    await expect(rehearsal.deploy(today, failLast)).rejects.toThrow("Something::That::Fails");
    expect(cloud.protectedTables.size).toBe(1);
    await rehearsal.deploy(today);
    expect(rehearsal.syncs).toEqual(["Create SUCCESS", ...Array(3).fill("Update SUCCESS")]);
    expect([await held(), rehearsal.stack.outputs.ApiUrl]).toEqual([before, cog.url]);
    const sweeps = cloud.scheduler.standIn.list("cog-prod").filter(({ Name }) => Name.endsWith("sweep"));
    expect(sweeps).toMatchObject([{ Name: "cog-prod-sweep" }]);
    expect((await cog.data("GET", `/v1/runs/${work.ids.running}`)).status).toBe("running");

    for (const [lambda, configuration] of earlier) lambda.runBeside(configuration);
    await work.release(cog);
    const busiest = [...earlier.keys()].filter(({ name }) => /Api|Clock|job|tick/.test(name));
    expect(busiest).toHaveLength(4);
    await cog.until("old and new code to have taken turns", async () => {
      expect(await cog.run("job", { ledger: devNull, value: "new" })).toMatchObject({ result: "new", attempt: 1 });
      return busiest.every(({ turns }) => turns >= 6);
    });
    for (const lambda of earlier.keys()) lambda.runBeside(undefined);

    await work.expectFinished(cog);
    expect(work.noted()).toEqual(EACH_ONCE);
    await expectFiring(cog);
  });

  test.each(["SIGINT", "SIGKILL"] as const)(
    "a .cog that it left on %s opens whole, and its work ends",
    async (signal) => {
      const dir = unfinishedProject("15m");
      await using old = await release.dev(dir);
      const work = await leaveUnfinished(new Target(old));
      await old.stop(signal);

      await using today = await cogDev(dir);
      const cog = new Target(today);
      await work.release(cog);
      await work.expectFinished(cog);
      expect(work.noted()).toEqual(EACH_ONCE);
      await expectFiring(cog);
    },
  );
});
