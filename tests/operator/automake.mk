OPERATOR_TESTS = $(wildcard $(srcdir)/tests/operator/*)
EXTRA_DIST += $(OPERATOR_TESTS)
CLEANFILES += tests/operator-testsuite

tests/operator-testsuite: tests/package.m4 tests/macros.at $(OPERATOR_TESTS)
	$(AM_V_GEN)$(AUTOM4TE) --language=autotest --no-cache \
		-I tests -I $(srcdir) -o $@ $(srcdir)/tests/operator/testsuite.at
