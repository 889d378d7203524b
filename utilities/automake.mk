bin_PROGRAMS += utilities/elmo
utilities_elmo_SOURCES = \
	utilities/cli/cables.c \
	utilities/cli/cli.c \
	utilities/cli/cli.h \
	utilities/cli/config.c \
	utilities/cli/decode.c \
	utilities/cli/devices.c \
	utilities/cli/groups.c \
	utilities/cli/main.c \
	utilities/cli/show.c \
	utilities/cli/tenants.c \
	utilities/cli/transact.c \
	utilities/cli/transact.h
utilities_elmo_LDADD = $(MODEL_LIBS)
EXTRA_utilities_elmo_DEPENDENCIES = $(OVS_LIB)

include utilities/sim/automake.mk
