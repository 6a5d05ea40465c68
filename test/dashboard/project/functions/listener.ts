import { defineFunction } from "cog-workflows";

export default defineFunction({
  name: "listener",
  on: [{ event: "order.*", where: { tier: "pro" } }, { aws: { source: ["aws.s3"] } }],
  cancelOn: { event: "order.cancelled", key: () => "any" },
  run: (_, { run }) => run.event,
});
