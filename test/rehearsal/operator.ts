import { expect, test } from "vitest";
import type { Target } from "../e2e/target.ts";
import { ENVIRONMENT } from "./project.ts";
import type { Rehearsal } from "./rehearsal.ts";

export function describeOperator(rehearsal: () => Rehearsal, target: () => Target) {
  test("what waited through a panic or a pause runs afterwards", async () => {
    const cog = target();
    await cog.data("POST", "/v1/functions/e2eEcho/pause");
    const { id } = await cog.data("POST", "/v1/runs", { functionName: "e2eEcho", reqBody: { value: 1 }, delay: "1s" });
    await cog.data("POST", "/v1/panic", { reason: "A rehearsal" });
    await cog.data("DELETE", "/v1/panic");
    await cog.data("POST", "/v1/functions/e2eEcho/resume");
    expect((await cog.ended(id)).status).toBe("succeeded");
  });

  test("a panic and a pause need neither a key nor the api Lambda, and what waited runs afterwards", async () => {
    const api = [...rehearsal().cloud.lambdas.values()].find(({ name }) => name.includes("Api"));
    const operate = async (...args: string[]) => {
      const before = api.handled.length;
      const data = await rehearsal().cog(...args, "--env", ENVIRONMENT);
      expect(api.handled).toHaveLength(before);
      return data;
    };
    const cog = target();
    await expect(operate("functions", "pause", "e2eEko")).rejects.toThrow(/No function .*e2eEko/);
    expect(await operate("functions", "pause", "e2eEcho")).toEqual({ name: "e2eEcho", paused: true });
    const { id } = await cog.data("POST", "/v1/runs", { functionName: "e2eEcho", reqBody: { value: 1 }, delay: "3s" });

    const panic = await operate("panic", "on", "A", "rehearsal");
    expect(panic).toMatchObject({ active: true, reason: "A rehearsal" });
    expect(await cog.data("GET", "/v1/panic")).toEqual(panic);
    expect(await operate("panic", "off")).toEqual({ active: false, reason: null, since: null });
    await cog.until("the run to be held", async () => (await cog.data("GET", `/v1/runs/${id}`)).status === "queued");

    await operate("functions", "resume", "e2eEcho");
    expect((await cog.ended(id)).status).toBe("succeeded");
  });
}
