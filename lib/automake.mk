noinst_LIBRARIES += lib/libelmo.a
lib_libelmo_a_SOURCES = \
	lib/elmo/bits.h \
	lib/elmo/dissect.c \
	lib/elmo/dissect.h \
	lib/elmo/encode-nested.c \
	lib/elmo/encode-private.h \
	lib/elmo/encode-shared.c \
	lib/elmo/encode.c \
	lib/elmo/encode.h \
	lib/elmo/forward.c \
	lib/elmo/forward.h \
	lib/elmo/frame.c \
	lib/elmo/frame.h \
	lib/elmo/header.c \
	lib/elmo/header.h \
	lib/elmo/outer.h \
	lib/elmo/ports.h \
	lib/elmo/relay-walk.c \
	lib/elmo/relay.c \
	lib/elmo/relay.h \
	lib/elmo/settings.c \
	lib/elmo/settings.h \
	lib/elmo/topology.c \
	lib/elmo/topology.h \
	lib/elmo/tree.c \
	lib/elmo/tree.h \
	lib/elmo/walk.c \
	lib/elmo/walk.h
