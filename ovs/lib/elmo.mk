# What the fork adds to Open vSwitch's libraries.  lib/elmo is libelmo.
openvswitchinclude_HEADERS += include/openvswitch/ofp-elmo.h

lib_libopenvswitch_la_SOURCES += \
	lib/elmo-args.c \
	lib/elmo-hold.c \
	lib/elmo-mbufs.c \
	lib/elmo-output-address.c \
	lib/elmo-output-port.c \
	lib/elmo-output.c \
	lib/elmo-push.c \
	lib/elmo-release.h \
	lib/elmo-tally.c \
	lib/elmo/dissect.c \
	lib/elmo/forward.c \
	lib/elmo/frame.c \
	lib/elmo/header.c \
	lib/odp-elmo.c

ofproto_libofproto_la_SOURCES += \
	ofproto/elmo-explain.c \
	ofproto/elmo-neighbors.c \
	ofproto/ofproto-elmo.c \
	ofproto/revalidate-barrier.c

ovs_pyfiles += python/ovs/flow/elmo.py
