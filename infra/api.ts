import { Duration } from "aws-cdk-lib";
import { AccessLogFormat } from "aws-cdk-lib/aws-apigateway";
import { CorsHttpMethod, DomainName, HttpApi, HttpStage, LogGroupLogDestination } from "aws-cdk-lib/aws-apigatewayv2";
import { HttpLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import { Certificate } from "aws-cdk-lib/aws-certificatemanager";
import type { Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { ILogGroup } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import { CORS } from "../lib/aws/cors-definition.ts";
import { API_TIMEOUT_SECONDS } from "../lib/aws/queue-definition.ts";
import { except } from "./exceptions.ts";
import { addLambda, type Platform } from "./lambdas.ts";
import type { CogProps, LambdaProps } from "./props.ts";

interface ApiProps extends Pick<CogProps, "domain" | "throttle"> {
  platform: Platform;
  bundle: string;
  lambda: LambdaProps;
  corsOrigins: string[];
  accessLogs: ILogGroup;
  reserved?: number;
}

// Not JSON, and the path last: the gateway escapes nothing, and the path is the caller's text.
const ACCESS_LOG_LINE = [
  "requestTime",
  "requestId",
  "identity.sourceIp",
  "status",
  "responseLatency",
  "httpMethod",
  "path",
]
  .map((field) => `$context.${field}`)
  .join(" ");

/** One route for everything: the api Lambda has the route table and checks the keys. */
export class Api extends Construct {
  readonly lambda: LambdaFunction;
  readonly gateway: HttpApi;
  readonly stage: HttpStage;
  readonly domain?: DomainName;

  constructor(scope: Construct, id: string, props: ApiProps) {
    super(scope, id);
    const { platform, bundle, lambda, corsOrigins, accessLogs, reserved, domain, throttle } = props;
    this.lambda = addLambda(this, platform, {
      ...lambda,
      title: "api",
      bundle,
      reserved,
      memoryMb: 1024,
      timeoutSeconds: API_TIMEOUT_SECONDS,
      policies: [platform.access.schedules],
    });

    const cors = {
      allowOrigins: corsOrigins,
      allowMethods: CORS.allowMethods.map((method) => CorsHttpMethod[method]),
      allowHeaders: [...CORS.allowHeaders],
      exposeHeaders: [...CORS.exposeHeaders],
      maxAge: Duration.seconds(CORS.maxAgeSeconds),
    };
    this.gateway = new HttpApi(this, "Gateway", {
      apiName: `cog-${platform.environment}`,
      defaultIntegration: new HttpLambdaIntegration("Integration", this.lambda),
      corsPreflight: corsOrigins.length > 0 ? cors : undefined,
      createDefaultStage: false,
    });
    if (domain) {
      const certificate = Certificate.fromCertificateArn(this, "Certificate", domain.certificateArn);
      this.domain = new DomainName(this, "Domain", { domainName: domain.name, certificate });
    }
    this.stage = new HttpStage(this, "Stage", {
      httpApi: this.gateway,
      autoDeploy: true,
      domainMapping: this.domain && { domainName: this.domain },
      throttle: throttle && { rateLimit: throttle.rate, burstLimit: throttle.burst },
      accessLogSettings: {
        destination: new LogGroupLogDestination(accessLogs),
        format: AccessLogFormat.custom(ACCESS_LOG_LINE),
      },
    });
    const route = this.gateway.node.findChild("DefaultRoute");
    except(route, "APIG4", "The api Lambda checks keys itself: an authorizer's cache would delay revocation.");
  }
}
