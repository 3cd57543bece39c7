# make.py does the work, so that Windows needs no make.
PYTHON ?= python3

.PHONY: book test quick check-book lint bench install
book test quick check-book lint bench install:
	@$(PYTHON) make.py $@
