import type { Service } from "./front.ts";

/** Answers DescribeStacks from `statuses`, by the stack's id. */
export function cloudformation(statuses: Map<string, string>): Service {
  return async (call) => {
    const { Action, StackName } = Object.fromEntries(new URLSearchParams(String(call.body)));
    if (Action !== "DescribeStacks") throw new Error(`The rehearsal does not know cloudformation:${Action}`);
    call.demand("cloudformation:DescribeStacks", StackName);
    const stacks = `<Stacks><member><StackStatus>${statuses.get(StackName)}</StackStatus></member></Stacks>`;
    const body = `<DescribeStacksResponse><DescribeStacksResult>${stacks}</DescribeStacksResult></DescribeStacksResponse>`;
    return { status: 200, headers: { "content-type": "text/xml" }, body };
  };
}
