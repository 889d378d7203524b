bin_PROGRAMS += utilities/elmo
utilities_elmo_SOURCES = \
	utilities/cli/cables.c \
	utilities/cli/check.c \
	utilities/cli/cli.c \
	utilities/cli/cli.h \
	utilities/cli/config.c \
	utilities/cli/decode.c \
	utilities/cli/devices.c \
	utilities/cli/dot.c \
	utilities/cli/groups.c \
	utilities/cli/load-cables.c \
	utilities/cli/load-devices.c \
	utilities/cli/load.c \
	utilities/cli/load.h \
	utilities/cli/main.c \
	utilities/cli/metrics.c \
	utilities/cli/relays.c \
	utilities/cli/sheets.c \
	utilities/cli/sheets.h \
	utilities/cli/show.c \
	utilities/cli/stats.c \
	utilities/cli/stats.h \
	utilities/cli/survey.c \
	utilities/cli/survey.h \
	utilities/cli/tenants.c \
	utilities/cli/trace.c \
	utilities/cli/transact.c \
	utilities/cli/transact.h \
	utilities/cli/trees.c \
	utilities/csv.c \
	utilities/csv.h
utilities_elmo_LDADD = $(MODEL_LIBS)
EXTRA_utilities_elmo_DEPENDENCIES = $(OVS_LIB)

dist_pkgdata_DATA += utilities/wireshark/elmo.lua

include utilities/sim/automake.mk
