if HAVE_CHECK
noinst_PROGRAMS += tests/test-libelmo
tests_test_libelmo_SOURCES = \
	tests/unit/clusters.c \
	tests/unit/codec.c \
	tests/unit/draw.c \
	tests/unit/draw.h \
	tests/unit/envelope.c \
	tests/unit/envelope.h \
	tests/unit/examples.c \
	tests/unit/forward.c \
	tests/unit/frame.c \
	tests/unit/igmp.c \
	tests/unit/listener.c \
	tests/unit/main.c \
	tests/unit/mutation.c \
	tests/unit/ports.c \
	tests/unit/property.c \
	tests/unit/relay.c \
	tests/unit/routes.c \
	tests/unit/settings.c \
	tests/unit/twins.c \
	tests/unit/unit.c \
	tests/unit/unit.h
tests_test_libelmo_CFLAGS = $(AM_CFLAGS) $(CHECK_CFLAGS)
tests_test_libelmo_LDADD = $(MODEL_LIBS) $(CHECK_LIBS)
endif
