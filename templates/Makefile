.PHONY: up down clean test

# npm writes this file last, so an install that was cut short is done again.
INSTALLED := node_modules/.package-lock.json

up: $(INSTALLED)
	@npm run --silent start -- $(ARGS)

down: $(INSTALLED)
	@npm run --silent cog -- down

clean: down
	rm -rf .cog cdk.out

test: $(INSTALLED)
	npm test

$(INSTALLED): package.json
	npm install --include=dev
	@touch $@
