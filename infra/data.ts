import { Duration, RemovalPolicy } from "aws-cdk-lib";
import { AttributeType, BillingMode, type ITable, ProjectionType, Table } from "aws-cdk-lib/aws-dynamodb";
import { LogGroup, RetentionDays } from "aws-cdk-lib/aws-logs";
import { BlockPublicAccess, Bucket, BucketEncryption, HttpMethods, type IBucket } from "aws-cdk-lib/aws-s3";
import { Construct } from "constructs";
import { INDEXES, type IndexDefinition, TABLE_KEYS, TTL_ATTRIBUTE } from "../lib/aws/table-definition.ts";
import { except } from "./exceptions.ts";

interface DataProps {
  production: boolean;
  corsOrigins: string[];
  tableName?: string;
  bucketName?: string;
}

const TYPES = { S: AttributeType.STRING, N: AttributeType.NUMBER };

/** As far back as a table can be restored: it must find the objects that it then refers to. */
const RECOVERY_DAYS = 35;

function addTable(scope: Construct, { production }: DataProps): Table {
  const table = new Table(scope, "Table", {
    partitionKey: { name: TABLE_KEYS.partitionKey, type: AttributeType.STRING },
    sortKey: { name: TABLE_KEYS.sortKey, type: AttributeType.STRING },
    billingMode: BillingMode.PAY_PER_REQUEST,
    timeToLiveAttribute: TTL_ATTRIBUTE,
    pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: production },
    deletionProtection: production,
    removalPolicy: production ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : RemovalPolicy.DESTROY,
  });
  for (const [indexName, { partitionKey, sortKey, projected }] of Object.entries<IndexDefinition>(INDEXES)) {
    table.addGlobalSecondaryIndex({
      indexName,
      partitionKey: { name: partitionKey, type: AttributeType.STRING },
      sortKey: { name: sortKey.name, type: TYPES[sortKey.type] },
      ...(projected.length > 0
        ? { projectionType: ProjectionType.INCLUDE, nonKeyAttributes: projected }
        : { projectionType: ProjectionType.KEYS_ONLY }),
    });
  }
  if (!production) except(table, "DDB3", "Outside production the data is disposable, and recovery is billed.");
  return table;
}

function addBucket(scope: Construct, { production, corsOrigins }: DataProps): Bucket {
  const oldVersions = { noncurrentVersionExpiration: Duration.days(RECOVERY_DAYS), expiredObjectDeleteMarker: true };
  const bucket = new Bucket(scope, "Bucket", {
    encryption: BucketEncryption.S3_MANAGED,
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    enforceSSL: true,
    versioned: production,
    // Nothing current expires by age: a run that sleeps for a year still needs its input. The engine deletes objects.
    lifecycleRules: [{ abortIncompleteMultipartUploadAfter: Duration.days(1), ...(production && oldVersions) }],
    // Large values and files are links to here, which the pages that may call the API must be able to follow.
    cors: corsOrigins.length > 0 ? [{ allowedMethods: [HttpMethods.GET], allowedOrigins: corsOrigins }] : undefined,
    autoDeleteObjects: !production,
    // After a failed first create too: the sync may have put an object here, which would make the rollback fail.
    removalPolicy: production ? RemovalPolicy.RETAIN : RemovalPolicy.DESTROY,
  });
  except(
    bucket,
    "S1",
    "Only Cog's roles and their short-lived links reach it; the API's access log has each download.",
  );
  return bucket;
}

/** All that holds data. Renaming a construct here makes CloudFormation replace it with an empty one. */
export class Data extends Construct {
  readonly table: ITable;
  readonly bucket: IBucket;
  /** One for every Lambda, so that one search follows a run from the api to its last call. */
  readonly logs: LogGroup;
  readonly accessLogs: LogGroup;

  constructor(scope: Construct, id: string, props: DataProps) {
    super(scope, id);
    const { production, tableName, bucketName } = props;
    this.table = tableName
      ? Table.fromTableAttributes(this, "Table", { tableName, globalIndexes: Object.keys(INDEXES) })
      : addTable(this, props);
    this.bucket = bucketName ? Bucket.fromBucketName(this, "Bucket", bucketName) : addBucket(this, props);

    const removalPolicy = production ? RemovalPolicy.RETAIN : RemovalPolicy.DESTROY;
    const retention = production ? RetentionDays.THREE_MONTHS : RetentionDays.TWO_WEEKS;
    this.logs = new LogGroup(this, "Logs", { retention, removalPolicy });
    this.accessLogs = new LogGroup(this, "AccessLogs", { retention, removalPolicy });
  }
}
