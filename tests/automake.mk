TESTSUITE_AT = $(wildcard $(srcdir)/tests/*.at)
EXTRA_DIST += $(TESTSUITE_AT) tests/leak-check.c \
	$(wildcard $(srcdir)/tests/*.sh $(srcdir)/tests/*.py)
CLEANFILES += tests/package.m4 tests/testsuite

tests/package.m4: $(srcdir)/configure.ac
	$(AM_V_GEN)printf 'm4_define([AT_PACKAGE_%s], [%s])\n' \
		NAME '$(PACKAGE_NAME)' TARNAME '$(PACKAGE_TARNAME)' \
		VERSION '$(PACKAGE_VERSION)' STRING '$(PACKAGE_STRING)' \
		BUGREPORT 'the maintainers' > $@

tests/testsuite: tests/package.m4 $(TESTSUITE_AT)
	$(AM_V_GEN)$(AUTOM4TE) --language=autotest --no-cache \
		-I tests -I $(srcdir) -o $@ $(srcdir)/tests/testsuite.at

tests/atconfig: config.status
	$(AM_V_GEN)./config.status --quiet $@

check-local: tests/atconfig tests/testsuite
	tests/testsuite -C tests AUTOTEST_PATH=$(OUT)/bin:tests $(TESTSUITEFLAGS)

include tests/unit/automake.mk
include tests/operator/automake.mk
include tests/datapath.mk
include tests/fuzz/automake.mk
