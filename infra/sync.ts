import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { CustomResource, Duration, FileSystem } from "aws-cdk-lib";
import { Policy } from "aws-cdk-lib/aws-iam";
import { Asset } from "aws-cdk-lib/aws-s3-assets";
import { Construct } from "constructs";
import type { SyncInput, SyncProperties } from "../lib/lambda/sync.ts";
import { allow } from "./access.ts";
import { except } from "./exceptions.ts";
import { addLambda, type Platform } from "./lambdas.ts";

interface SyncProps {
  platform: Platform;
  bundle: string;
  input: SyncInput;
  outDir: string;
  /** Of a table that the stack did not make. */
  tableName?: string;
}

const TIMEOUT_MINUTES = 14;
/** The longest that CloudFormation will wait. */
const SERVICE_TIMEOUT_MINUTES = 60;
/** How long Lambda keeps trying while the account is full: as long as still lets the work end before that wait does. */
const THROTTLED_MINUTES = SERVICE_TIMEOUT_MINUTES - TIMEOUT_MINUTES - 1;
// An asset's key is its hash and its extension. One of Cog's own lets a grant cover these assets and no others.
const EXTENSION = ".cog-workflows";

/** Makes the table and Scheduler agree with schedule.json, at each deploy that changes it. */
export class Sync extends Construct {
  readonly resource: CustomResource;

  constructor(scope: Construct, id: string, { platform, bundle, input, outDir, tableName }: SyncProps) {
    super(scope, id);
    // An asset, since 5,000 workflows fit no template, and CloudFormation turns every scalar property into a string.
    const path = join(outDir, `schedule${EXTENSION}`);
    writeFileSync(path, JSON.stringify(input));
    const asset = new Asset(this, "Workflows", { path });

    const lambda = addLambda(this, platform, {
      title: "sync",
      bundle,
      memoryMb: 1024,
      timeoutSeconds: TIMEOUT_MINUTES * 60,
      policies: [platform.access.schedules],
    });
    // CloudFormation invokes it asynchronously, and a late retry would apply a file that was rolled back since.
    lambda.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: Duration.minutes(THROTTLED_MINUTES) });

    const read = new Policy(this, "ReadWorkflows", {
      statements: [allow("s3", ["GetObject"], asset.bucket.arnForObjects(`*${EXTENSION}`))],
    });
    lambda.role?.attachInlinePolicy(read);
    except(read, "IAM5", "A grant on one key would change with each deploy, and IAM takes a while to apply a change.");

    const properties: SyncProperties = { Bucket: asset.s3BucketName, Key: asset.s3ObjectKey, Table: tableName };
    this.resource = new CustomResource(this, "Resource", {
      resourceType: "Custom::CogWorkflows",
      serviceToken: lambda.functionArn,
      serviceTimeout: Duration.minutes(SERVICE_TIMEOUT_MINUTES),
      // Only a changed property runs the handler, and a new version of Cog may write schedules differently.
      properties: { ...properties, Code: FileSystem.fingerprint(bundle) },
    });
    this.resource.node.addDependency(lambda, read);
  }
}
