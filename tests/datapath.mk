# ovs-vswitchd, with the commands that tests/test-vswitchd.c adds.
noinst_PROGRAMS += tests/test-vswitchd
tests_test_vswitchd_SOURCES = tests/test-vswitchd.c
tests_test_vswitchd_LDADD = \
	$(OVS)/vswitchd/bridge.o \
	$(OVS)/vswitchd/ovs-vswitchd.o \
	$(OVS)/vswitchd/system-stats.o \
	$(OVS)/ofproto/libofproto.la \
	$(OVS)/lib/libsflow.la \
	$(OVS_LIB)
tests_test_vswitchd_DEPENDENCIES = $(tests_test_vswitchd_LDADD)
tests_test_vswitchd_LDFLAGS = \
	-Wl,--wrap=dpif_is_netdev,--wrap=malloc,--wrap=calloc,--wrap=realloc
