import { DynamoDBClient, PutItemCommand } from "@aws-sdk/client-dynamodb";
import { sign } from "@octokit/webhooks-methods";
import { expect, test } from "vitest";
import { REGION } from "./aws/account.ts";
import { ENVIRONMENT } from "./project.ts";
import type { Rehearsal } from "./rehearsal.ts";

export function describeRoles(rehearsal: () => Rehearsal) {
  test.each(["keys", "usage#1", "rate#1", "token#1", "flags", "sweeper"])(
    "a function's role may not write %s",
    async (pk) => {
      const { lambdas, callers, endpoint, account } = rehearsal().cloud;
      const { roleArn, variables } = [...lambdas.values()].find(({ name }) =>
        name.includes("exampleFunc"),
      ).configuration;
      callers.set("function", { roleArn, lineage: [] });
      const credentials = { accessKeyId: "function", secretAccessKey: "rehearsal" };
      const client = new DynamoDBClient({ region: REGION, endpoint, credentials });
      const put = new PutItemCommand({ TableName: variables.COG_TABLE, Item: { pk: { S: pk }, sk: { S: "mine" } } });
      await expect(client.send(put)).rejects.toThrow("not authorized to perform dynamodb:PutItem");
      client.destroy();
      expect(account.faults.splice(0)).toHaveLength(1);

      const resource = account.statementsOf(roleArn).find(({ Effect }) => Effect === "Deny").Resource as string;
      const may = (action: string, key: string) =>
        account.allows({ principal: roleArn, action, resource, context: { "dynamodb:LeadingKeys": [key] } });
      for (const action of ["dynamodb:UpdateItem", "dynamodb:DeleteItem"])
        expect([may(action, pk), may(action, "run#1")]).toEqual([false, true]);
    },
  );

  test("the api's role reads a webhook's secret, and stores the answer to a link that a worker made", async () => {
    const cog = await rehearsal().open(ENVIRONMENT);
    const body = '{"é": 1}';
    const post = async (secret: string) => {
      const headers = { "x-hub-signature-256": await sign(secret, body) };
      return (await fetch(`${cog.url}/hooks/signed`, { method: "POST", headers, body })).json();
    };
    const { code, data } = await post("a password");
    expect([code, (await post("another")).code]).toEqual([200, 401]);

    const [link] = await cog.listed(`/v1/runs/${data.id}/steps`, 2);
    // Large enough to go to the bucket.
    const answer = "x".repeat(5000);
    expect((await fetch(link.result.url, { method: "POST", body: JSON.stringify(answer) })).status).toBe(200);
    expect((await cog.ended(data.id)).result).toBe(answer);
  });
}
