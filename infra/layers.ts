import { Stack } from "aws-cdk-lib";
import type { CfnFunction, Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { Build } from "../lib/project/build.ts";

/** Fails the synth for a package that is in no bundle, unless its Lambda has a layer by then: `addLayers` comes later. */
export function requireLayers({ lacking }: Build, lambdaOf: (name: string) => LambdaFunction): void {
  for (const [name, why] of Object.entries(lacking)) {
    const lambda = lambdaOf(name);
    const cure = `Give the function a layer that has it, as functions.${name}.layers, or take it out of external`;
    lambda.node.addValidation({
      validate() {
        const layers = Stack.of(lambda).resolve((lambda.node.defaultChild as CfnFunction).layers);
        return layers?.length > 0 ? [] : [`${why}. ${cure}`];
      },
    });
  }
}
