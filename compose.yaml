# LocalStack, for `npm run test:localstack` and `cog dev --endpoint http://127.0.0.1:4566`.
# Local mode needs none of this.
services:
  localstack:
    image: localstack/localstack:2026.08.3
    ports:
      - "127.0.0.1:4566:4566"
    environment:
      LOCALSTACK_AUTH_TOKEN: ${LOCALSTACK_AUTH_TOKEN:?LocalStack needs the token of an account}
      SERVICES: dynamodb,sqs,s3,scheduler
