import { randomUUID } from "node:crypto";
import {
  ChangeMessageVisibilityCommand,
  GetQueueAttributesCommand,
  ReceiveMessageCommand,
  StartMessageMoveTaskCommand,
} from "@aws-sdk/client-sqs";
import { describe, expect, test, vi } from "vitest";
import { derivedId } from "../../lib/rules/ids.ts";
import type { Target } from "../e2e/target.ts";
import { ACCOUNT, arnOf, onEmulator, REGION } from "./aws/account.ts";
import { ruleArnOf } from "./aws/eventbridge.ts";
import type { Rehearsal } from "./rehearsal.ts";

const QUEUE = arnOf("sqs", "cog-prod__aws-events");
const DEAD = `${QUEUE}-dead`;

const objectCreated = (bucket: string, key = 'é "$&" <aws.events.rule-arn>.png') => ({
  version: "0",
  id: randomUUID(),
  "detail-type": "Object Created",
  source: "aws.s3",
  account: ACCOUNT,
  time: "2027-03-14T09:00:00Z",
  region: REGION,
  resources: [arnOf("s3", bucket)],
  detail: { version: "0", bucket: { name: bucket }, object: { key, size: 5 }, reason: "PutObject" },
});

export function describeAwsEvents(rehearsal: () => Rehearsal, cog: () => Target) {
  const cloud = () => rehearsal().cloud;
  const sqs = (arn: string, Command, input = {}) =>
    cloud().clients.sqs.send(new Command({ QueueUrl: cloud().queues.get(arn).url, ...input }));

  async function held(arn: string) {
    const { Attributes } = await sqs(arn, GetQueueAttributesCommand, { AttributeNames: ["All"] });
    return Number(Attributes.ApproximateNumberOfMessages) + Number(Attributes.ApproximateNumberOfMessagesNotVisible);
  }

  /** The event's runs, once the queue is empty and they have ended. */
  async function runsOf({ id }, atLeast = 1) {
    await cog().until("the queue to be empty", async () => (await held(QUEUE)) === 0);
    const runs = await cog().until("the event's runs", async () => {
      const { items } = await cog().data("GET", "/v1/runs?functionName=onUpload");
      const own = items.filter(({ event }) => event.id === id);
      return own.length >= atLeast && own;
    });
    return Promise.all(runs.map((run) => cog().ended(run.id)));
  }

  describe("an event from AWS", () => {
    test("that fits is one run with the whole event, though it comes twice and by two buses", async () => {
      const [other, upload] = [objectCreated("logs"), objectCreated("uploads")];
      for (const event of [other, upload, upload]) await cloud().buses.put(event);
      await cloud().buses.put(upload, "shop");
      const clock = [...cloud().lambdas.values()].find(({ name }) => name.includes("Clock"));
      const read = () => clock.handled.flatMap(({ Records }) => Records.filter(({ body }) => body.includes(upload.id)));
      await cog().until("all three to be read", () => read().length === 3);

      expect(await runsOf(upload)).toMatchObject([
        { status: "succeeded", attempt: 1, result: upload, event: { name: "Object Created" } },
      ]);
      expect(await runsOf(other, 0)).toEqual([]);
    });

    test("stays in the queue while its run cannot be stored, then in the dead letters, and runs when redriven", async () => {
      const { account, lambdas, buses } = cloud();
      const clock = [...lambdas.values()].find(({ name }) => name.includes("Clock"));
      const event = objectCreated("uploads");
      const pk = `run#${derivedId("aws", event.id, "onUpload")}`;
      const Condition = { "ForAnyValue:StringLike": { "dynamodb:LeadingKeys": pk } };
      const roles = [clock.configuration.roleArn];
      account.policies.set("fault", { roles, statements: [{ Effect: "Deny", Action: "dynamodb:PutItem", Condition }] });

      await buses.put(event);
      for (let receive = 1; receive <= 10; receive++) {
        const { receiptHandle, attributes } = await vi.waitUntil(() => clock.givenBack.shift(), 60_000);
        expect([attributes.ApproximateReceiveCount, await held(QUEUE)]).toEqual([String(receive), 1]);
        // In place of the 12 minutes for which it is hidden.
        await sqs(QUEUE, ChangeMessageVisibilityCommand, { ReceiptHandle: receiptHandle, VisibilityTimeout: 0 });
      }
      await vi.waitUntil(async () => (await held(DEAD)) === 1, 30_000);
      expect([...new Set(account.faults.splice(0))]).toEqual([
        expect.stringContaining("not authorized to perform dynamodb:PutItem"),
        expect.stringContaining("gave a message back"),
      ]);
      expect(await runsOf(event, 0)).toEqual([]);

      account.policies.delete("fault");
      await cloud().clients.sqs.send(new StartMessageMoveTaskCommand({ SourceArn: onEmulator(DEAD) }));
      expect(await runsOf(event)).toMatchObject([{ status: "succeeded", result: event }]);
    });

    test("that the queue refuses is kept in the dead letters", async () => {
      const { account, buses } = cloud();
      const policy = account.resourcePolicies.get(QUEUE);
      const event = objectCreated("uploads");
      account.resourcePolicies.delete(QUEUE);
      await buses.put(event);
      account.resourcePolicies.set(QUEUE, policy);
      expect(account.faults.splice(0)).toEqual([expect.stringContaining("sqs:SendMessage")]);
      const { Messages } = await sqs(DEAD, ReceiveMessageCommand);
      expect(Messages.map(({ Body }) => JSON.parse(Body))).toEqual([event]);
    });

    test.each([QUEUE, DEAD])("reaches %s only by this environment's own rules", (resource) => {
      const request = { principal: "events.amazonaws.com", action: "sqs:SendMessage", resource };
      const may = (arn: string) => cloud().account.allows({ ...request, context: { "aws:SourceArn": arn } });
      const own = [...cloud().buses.rules.keys()];
      expect(own.map(may)).toEqual([true, true]);
      expect([ruleArnOf({ Name: "cog-prod-2_a" }), own[0].replace(ACCOUNT, "444455556666")].filter(may)).toEqual([]);
    });
  });
}
