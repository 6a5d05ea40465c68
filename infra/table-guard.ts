import { CfnResource, CustomResource, Duration, Stack } from "aws-cdk-lib";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import { Policy, PolicyDocument, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Code, Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Construct, type IConstruct } from "constructs";
import type { GuardProperties } from "../lib/lambda/sync.ts";
import { allow } from "./access.ts";
import { except } from "./exceptions.ts";
import { NODE_REASON, type Platform, RUNTIME } from "./lambdas.ts";

interface TableGuardProps {
  table: ITable;
  platform: Platform;
  /** The sync's. */
  bundle: string;
  /** What does not need the table. */
  before: IConstruct[];
  after: IConstruct[];
}

// A policy or a subscription may come to name a worker, which would close a circle.
const NAMES_OTHERS = /Policy$|Subscription$/;

/**
 * Lets the rollback of a failed first create delete the table, which deletion protection would refuse. A rollback
 * deletes this resource just before the table, and it then lifts the protection. All else is made before the table or
 * after the guard, so that nothing of Cog's fails while there is a table and no guard.
 */
export class TableGuard extends Construct {
  constructor(scope: Construct, id: string, { table, platform, bundle, before, after }: TableGuardProps) {
    super(scope, id);
    // Not `addLambda`, whose role and variables name the table: this must exist before it.
    const log = allow("logs", ["CreateLogStream", "PutLogEvents"], platform.logs.logGroupArn);
    const role = new Role(this, "Role", {
      assumedBy: new ServicePrincipal("lambda.amazonaws.com"),
      inlinePolicies: { Log: new PolicyDocument({ statements: [log] }) },
    });
    const lambda = new LambdaFunction(this, "Lambda", {
      ...RUNTIME,
      description: `Cog ${platform.environment}: table guard`,
      code: Code.fromAsset(bundle),
      memorySize: 256,
      timeout: Duration.minutes(3),
      logGroup: platform.logs,
      role,
    });
    except(lambda, "L1", NODE_REASON);

    const lift = new Policy(this, "Lift", {
      statements: [
        allow("cloudformation", ["DescribeStacks"], Stack.of(this).stackId),
        allow("dynamodb", ["UpdateTable"], table.tableArn),
      ],
    });
    role.attachInlinePolicy(lift);

    const properties: GuardProperties = { Table: table.tableName };
    const resource = new CustomResource(this, "Resource", {
      resourceType: "Custom::CogTableGuard",
      serviceToken: lambda.functionArn,
      properties,
    });
    resource.node.addDependency(lift);

    const earlier = [...before, lambda]
      .flatMap(({ node }) => node.findAll())
      .filter((part) => CfnResource.isCfnResource(part) && !NAMES_OTHERS.test(part.cfnResourceType));
    table.node.defaultChild?.node.addDependency(...earlier);
    for (const { node } of after) node.addDependency(resource);
  }
}
