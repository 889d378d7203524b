# What the fork adds to Open vSwitch's libraries.  lib/elmo is libelmo.
lib_libopenvswitch_la_SOURCES += \
	lib/elmo/dissect.c \
	lib/elmo/forward.c \
	lib/elmo/frame.c \
	lib/elmo/header.c
