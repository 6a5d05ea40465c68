import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import type { Cloud } from "../aws/cloud.ts";
import { STACK_ID } from "./intrinsics.ts";
import type { Json, Provider } from "./stack.ts";

const RESPONSE_BYTES = 4096;

const asStrings = (properties: Json) =>
  JSON.parse(JSON.stringify(properties, (_, value) => (typeof value === "object" ? value : String(value))));

/** Sends one request, and holds the response to CloudFormation's rules. */
async function exchange({ account, lambdas, exchanges }: Cloud, fields: Json) {
  let body: Buffer | undefined;
  let outages = fields.RequestType === "Delete" ? 1 : 0;
  const server = createServer(async (put, reply) => {
    if (outages-- > 0) return reply.writeHead(503, { connection: "close" }).end();
    // The URL is signed for a PUT of known length with no content type.
    const isSigned = put.method === "PUT" && !put.headers["content-type"] && put.headers["content-length"];
    if (isSigned) body = await buffer(put);
    reply.writeHead(isSigned ? 200 : 403, { connection: "close" }).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const request = asStrings({
    ...fields,
    ServiceToken: fields.ResourceProperties.ServiceToken,
    ResponseURL: `http://127.0.0.1:${(server.address() as AddressInfo).port}/response`,
    StackId: STACK_ID,
    RequestId: randomUUID(),
  });
  await lambdas.get(request.ServiceToken).invoke(request);
  server.close();

  if (!body) throw account.refuse("CustomResource", "No response: the stack would hang");
  if (body.length > RESPONSE_BYTES) throw account.refuse("CustomResource", "The response is over 4,096 bytes");
  const response = JSON.parse(String(body));
  exchanges.push({ request, response });
  const echoed = [
    "StackId",
    "RequestId",
    "LogicalResourceId",
    ...(request.RequestType === "Delete" ? ["PhysicalResourceId"] : []),
  ];
  if (!response.PhysicalResourceId || echoed.some((field) => response[field] !== request[field])) {
    throw account.refuse("CustomResource", `The response does not match its request: ${body}`);
  }
  return response;
}

export function customResource(cloud: Cloud, ResourceType: string, knows: string[]): Provider {
  return {
    knows: ["ServiceToken", "ServiceTimeout", ...knows],
    async put(ResourceProperties, LogicalResourceId, before) {
      const common = { ResourceType, LogicalResourceId, ResourceProperties };
      const removal = (PhysicalResourceId: string) => async () => {
        const { Status, Reason } = await exchange(cloud, { ...common, RequestType: "Delete", PhysicalResourceId });
        if (Status !== "SUCCESS") throw new Error(Reason);
      };
      const response = await exchange(
        cloud,
        before
          ? {
              ...common,
              RequestType: "Update",
              PhysicalResourceId: before.ref,
              OldResourceProperties: before.properties,
            }
          : { ...common, RequestType: "Create" },
      );
      // After a failed Create, the Delete may carry an id that the handler never gave.
      if (response.Status !== "SUCCESS")
        throw Object.assign(new Error(response.Reason), { remove: removal("invented") });
      if (before && before.ref !== response.PhysicalResourceId) await before.remove();
      return {
        ref: response.PhysicalResourceId,
        attributes: response.Data,
        remove: removal(response.PhysicalResourceId),
      };
    },
  };
}
