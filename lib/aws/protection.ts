import { CloudFormationClient, DescribeStacksCommand } from "@aws-sdk/client-cloudformation";
import { DynamoDBClient, UpdateTableCommand } from "@aws-sdk/client-dynamodb";

/** Only the rollback of a first create has this status: that of an update is `UPDATE_ROLLBACK_IN_PROGRESS`. */
const FAILED_CREATE = "ROLLBACK_IN_PROGRESS";

/** Lifts a table's deletion protection if its stack's first create is being rolled back, and at no other time. */
export async function unprotectIfCreateFailed(stackId: string, tableName: string, signal: AbortSignal): Promise<void> {
  const options = { abortSignal: signal };
  const { Stacks } = await new CloudFormationClient().send(new DescribeStacksCommand({ StackName: stackId }), options);
  if (Stacks?.[0]?.StackStatus !== FAILED_CREATE) return;
  const lift = new UpdateTableCommand({ TableName: tableName, DeletionProtectionEnabled: false });
  await new DynamoDBClient().send(lift, options);
}
