import { isDeepStrictEqual } from "node:util";
import { EventSource } from "../../../lib/local/event-source.ts";
import { startGateway } from "../../../lib/local/gateway.ts";
import { arnOf } from "../aws/account.ts";
import type { Cloud } from "../aws/cloud.ts";
import { Lambda } from "../aws/lambda.ts";
import type { Json, Provider } from "./stack.ts";

const VARIABLES_BYTES = 4096;
const GATEWAY = "apigateway.amazonaws.com";

/** Reserved concurrency is left out of `knows`, as a new account refuses it. */
export function compute(cloud: Cloud, assetAt: (key: string) => string): Record<string, Provider> {
  const { account, lambdas, queues, running } = cloud;
  const apis = new Map<string, { stage?: Json; route?: Json; integrations: Record<string, Json> }>();

  function keep(part: { close(): unknown }) {
    running.add(part);
    return () => running.delete(part) && part.close();
  }

  async function route(apiId: string, event: unknown) {
    const { stage, route, integrations } = apis.get(apiId);
    const integration = stage?.AutoDeploy && integrations[route?.Target];
    if (!integration) throw account.refuse("NotFound", "The API has no deployed route");
    const resource = integration.IntegrationUri;
    const context = { "aws:SourceArn": arnOf("execute-api", `${apiId}/$default/$default`) };
    account.demand({ principal: GATEWAY, action: "lambda:InvokeFunction", resource, context });
    const outcome = await lambdas.get(resource).invoke(event);
    const { statusCode, body } = Object(outcome.result);
    if (statusCode === 500) account.refuse("InternalError", body);
    return outcome;
  }

  function onlyPlays(found: unknown, played: string) {
    if (found !== played) throw new Error(`The rehearsal plays ${played}, not ${found}`);
  }

  return {
    "AWS::Lambda::Function": {
      knows: [
        ...["Code", "Handler", "Runtime", "Architectures", "Description", "Role", "Environment"],
        ...["Timeout", "MemorySize", "LoggingConfig", "RecursiveLoop"],
      ],
      put({ Code, Handler, Runtime, Role, Environment, Timeout = 3, MemorySize = 128, ...rest }, name, before) {
        onlyPlays(Runtime, "nodejs24.x");
        const variables = Environment?.Variables ?? {};
        if (Buffer.byteLength(JSON.stringify(variables)) > VARIABLES_BYTES)
          throw new Error(`${name} has over 4 KB of variables`);
        if (!account.trusts(Role, "lambda.amazonaws.com")) throw new Error(`Lambda cannot assume ${Role}`);
        const configuration = {
          bundle: assetAt(Code.S3Key),
          handler: Handler,
          variables,
          timeoutSeconds: Timeout,
          memoryMb: MemorySize,
          roleArn: Role,
          logGroupArn: arnOf("logs", `log-group:${rest.LoggingConfig?.LogGroup ?? `/aws/lambda/${name}`}`),
          allowsLoops: rest.RecursiveLoop === "Allow",
        };
        const Arn = arnOf("lambda", `function:${name}`);
        if (before) lambdas.get(Arn).update(configuration);
        else lambdas.set(Arn, new Lambda(name, configuration, cloud));
        return { ref: name, attributes: { Arn }, remove: before?.remove ?? keep(lambdas.get(Arn)) };
      },
    },

    // No invocation is retried here: one that fails is a fault already.
    "AWS::Lambda::EventInvokeConfig": {
      knows: ["FunctionName", "Qualifier", "MaximumRetryAttempts", "MaximumEventAgeInSeconds"],
      put: (_, name) => ({ ref: name }),
    },

    "AWS::Lambda::EventSourceMapping": {
      knows: [
        ...["EventSourceArn", "FunctionName", "BatchSize", "MaximumBatchingWindowInSeconds"],
        ...["FunctionResponseTypes", "ScalingConfig"],
      ],
      async put(properties, name, before) {
        const { EventSourceArn, FunctionName, BatchSize = 10, ...rest } = properties;
        const lambda = lambdas.get(arnOf("lambda", `function:${FunctionName}`));
        const queue = queues.get(EventSourceArn);
        if (lambda.configuration.timeoutSeconds > queue.visibilitySeconds)
          throw new Error(`${queue.name}: visibility is below the timeout`);
        if (BatchSize > 10 && !rest.MaximumBatchingWindowInSeconds)
          throw new Error(`${queue.name}: a batch over 10 needs a window`);
        const most = rest.ScalingConfig?.MaximumConcurrency ?? 2;
        if (most < 2 || most > 1000) throw new Error(`${queue.name}: MaximumConcurrency is from 2 to 1,000`);
        for (const action of ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]) {
          account.demand({ principal: lambda.configuration.roleArn, action, resource: EventSourceArn });
        }
        // AWS updates a mapping in place. Here that would wait for its invocations, so it is done only where it shows.
        const played = ({ ScalingConfig, ...others }: Json) => others;
        if (before && isDeepStrictEqual(played(before.properties), played(properties)))
          return { ref: name, remove: before.remove };
        await before?.remove();
        const longest = (a: string[], b: string[]) => (b.length > a.length ? b : a);
        const source = new EventSource({
          sqs: cloud.clients.sqs,
          queueUrl: queue.url,
          queueArn: EventSourceArn,
          batchSize: BatchSize,
          reportsFailures: rest.FunctionResponseTypes?.includes("ReportBatchItemFailures") ?? false,
          invoke: (event) =>
            lambda.invoke(event, event.Records.map(({ body }) => cloud.lineages.get(body) ?? []).reduce(longest)),
          onError: account.report,
        });
        return { ref: name, remove: keep(source) };
      },
    },

    "AWS::ApiGatewayV2::Api": {
      knows: ["Name", "ProtocolType", "CorsConfiguration"],
      async put({ ProtocolType, CorsConfiguration }, name) {
        onlyPlays(ProtocolType, "HTTP");
        apis.set(name, { integrations: {} });
        const gateway = await startGateway({
          port: 0,
          invoke: (event) => route(name, event),
          corsOrigins: async () => CorsConfiguration?.AllowOrigins ?? [],
        });
        return { ref: name, attributes: { ApiEndpoint: gateway.url }, remove: keep(gateway) };
      },
    },
    "AWS::ApiGatewayV2::Integration": {
      knows: ["ApiId", "IntegrationType", "IntegrationUri", "PayloadFormatVersion"],
      put(integration, name) {
        onlyPlays(`${integration.IntegrationType} ${integration.PayloadFormatVersion}`, "AWS_PROXY 2.0");
        apis.get(integration.ApiId).integrations[`integrations/${name}`] = integration;
        return { ref: name };
      },
    },
    "AWS::ApiGatewayV2::Route": {
      knows: ["ApiId", "RouteKey", "Target", "AuthorizationType"],
      put(route, name) {
        onlyPlays(`${route.RouteKey} ${route.AuthorizationType}`, "$default NONE");
        apis.get(route.ApiId).route = route;
        return { ref: name };
      },
    },
    "AWS::ApiGatewayV2::Stage": {
      knows: ["ApiId", "StageName", "AutoDeploy", "AccessLogSettings"],
      put(stage) {
        onlyPlays(stage.StageName, "$default");
        apis.get(stage.ApiId).stage = stage;
        return { ref: stage.StageName };
      },
    },
  };
}
