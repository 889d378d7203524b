noinst_LIBRARIES += lib/libelmo.a
lib_libelmo_a_SOURCES = \
	lib/elmo/bits.h \
	lib/elmo/dissect.c \
	lib/elmo/dissect.h \
	lib/elmo/forward.c \
	lib/elmo/forward.h \
	lib/elmo/frame.c \
	lib/elmo/frame.h \
	lib/elmo/header.c \
	lib/elmo/header.h \
	lib/elmo/ports.h
