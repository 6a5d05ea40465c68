import { DynamoDBClient, GetItemCommand } from "@aws-sdk/client-dynamodb";
import { expect, onTestFinished, test, vi } from "vitest";
import { connectWith } from "../../lib/aws/connect.ts";

// No emulator checks a signature, so Cog's are compared with those of a client that is left as the SDK makes it.
test("Cog's tuned client signs each request exactly as the SDK's own does", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: Date.parse("2027-01-01T23:59:59Z") });
  onTestFinished(() => void vi.useRealTimers());
  const config = { region: "eu-west-1", credentials: { accessKeyId: "AKID", secretAccessKey: "secret" } };
  async function signaturesOf(options) {
    const signatures = [];
    const handle = async ({ headers }) => {
      signatures.push(headers.authorization);
      return { response: { statusCode: 200, headers: {}, body: Buffer.from("{}") } };
    };
    const client = new DynamoDBClient({ ...options, maxAttempts: 5, requestHandler: { handle } });
    const withFixedId = (next) => (args) => {
      args.request.headers["amz-sdk-invocation-id"] = "fixed";
      return next(args);
    };
    client.middlewareStack.addRelativeTo(withFixedId, { relation: "after", toMiddleware: "retryMiddleware" });
    for (const now of ["2027-01-01T23:59:59Z", "2027-01-02T00:00:01Z"]) {
      vi.setSystemTime(Date.parse(now));
      await Promise.all(
        ["a", "日本"].map((S) => client.send(new GetItemCommand({ TableName: "table", Key: { pk: { S } } }))),
      );
    }
    return signatures.sort();
  }
  const tuned = await signaturesOf(connectWith(config)("dynamodb", (options) => options));
  expect([new Set(tuned).size, tuned]).toEqual([4, await signaturesOf(config)]);
});
