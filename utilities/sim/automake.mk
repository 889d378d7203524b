bin_PROGRAMS += utilities/elmo-sim
utilities_elmo_sim_SOURCES = \
	utilities/csv.c \
	utilities/csv.h \
	utilities/sim/cabling.c \
	utilities/sim/cabling.h \
	utilities/sim/churn.c \
	utilities/sim/fabric.c \
	utilities/sim/fabric.h \
	utilities/sim/failures.c \
	utilities/sim/main.c \
	utilities/sim/members.c \
	utilities/sim/options.c \
	utilities/sim/options.h \
	utilities/sim/placement.c \
	utilities/sim/placement.h \
	utilities/sim/probe.c \
	utilities/sim/probe.h \
	utilities/sim/progress.c \
	utilities/sim/progress.h \
	utilities/sim/relays.c \
	utilities/sim/report.c \
	utilities/sim/report.h \
	utilities/sim/rng.h \
	utilities/sim/s-rules.c \
	utilities/sim/s-rules.h \
	utilities/sim/scale.c \
	utilities/sim/sim.h \
	utilities/sim/twister.c \
	utilities/sim/twister.h \
	utilities/sim/workload.c \
	utilities/sim/workload.h
utilities_elmo_sim_LDADD = lib/libelmo.a $(OVS_LIB) -lm
EXTRA_utilities_elmo_sim_DEPENDENCIES = $(OVS_LIB)
