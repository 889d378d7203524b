# The part that elmo and the unit tests share with the daemon.
noinst_LIBRARIES += elmo-ctl/libmodel.a
elmo_ctl_libmodel_a_SOURCES = \
	elmo-ctl/bridge-ports.c \
	elmo-ctl/bridge-ports.h \
	elmo-ctl/cabling.c \
	elmo-ctl/cabling.h \
	elmo-ctl/clusters.c \
	elmo-ctl/clusters.h \
	elmo-ctl/database.c \
	elmo-ctl/database.h \
	elmo-ctl/fabric.c \
	elmo-ctl/fabric.h \
	elmo-ctl/igmp.c \
	elmo-ctl/igmp.h \
	elmo-ctl/listener.c \
	elmo-ctl/listener.h \
	elmo-ctl/plan.c \
	elmo-ctl/plan.h \
	elmo-ctl/racks.c \
	elmo-ctl/racks.h \
	elmo-ctl/reach.c \
	elmo-ctl/reach.h \
	elmo-ctl/routes.c \
	elmo-ctl/routes.h \
	elmo-ctl/tls.c \
	elmo-ctl/tls.h \
	elmo-ctl/tracer.c \
	elmo-ctl/tracer.h
nodist_elmo_ctl_libmodel_a_SOURCES = elmo-ctl/elmo-idl.c elmo-ctl/elmo-idl.h
MODEL_LIBS = elmo-ctl/libmodel.a lib/libelmo.a $(OVS_LIB)

bin_PROGRAMS += elmo-ctl/elmo-ctl
elmo_ctl_elmo_ctl_SOURCES = \
	elmo-ctl/bindings.c \
	elmo-ctl/bindings.h \
	elmo-ctl/bridge-private.h \
	elmo-ctl/bridge-read.c \
	elmo-ctl/bridge.c \
	elmo-ctl/bridge.h \
	elmo-ctl/controller.c \
	elmo-ctl/controller.h \
	elmo-ctl/elmo-ctl.c \
	elmo-ctl/flow-table.c \
	elmo-ctl/flow-table.h \
	elmo-ctl/flow-wire.c \
	elmo-ctl/flow-wire.h \
	elmo-ctl/handover.c \
	elmo-ctl/health.c \
	elmo-ctl/health.h \
	elmo-ctl/learned.c \
	elmo-ctl/learned.h \
	elmo-ctl/peers.c \
	elmo-ctl/peers.h \
	elmo-ctl/pipeline-fabric.c \
	elmo-ctl/pipeline-guest.c \
	elmo-ctl/pipeline-plain.c \
	elmo-ctl/pipeline-relay.c \
	elmo-ctl/pipeline.h \
	elmo-ctl/progress.c \
	elmo-ctl/progress.h \
	elmo-ctl/querier.c \
	elmo-ctl/querier.h \
	elmo-ctl/record.c \
	elmo-ctl/record.h \
	elmo-ctl/relays.c \
	elmo-ctl/relays.h \
	elmo-ctl/s-rules.c \
	elmo-ctl/s-rules.h \
	elmo-ctl/snooper.c \
	elmo-ctl/snooper.h \
	elmo-ctl/tenants.c \
	elmo-ctl/tenants.h \
	elmo-ctl/vswitch.c \
	elmo-ctl/vswitch.h
elmo_ctl_elmo_ctl_LDADD = $(MODEL_LIBS)
EXTRA_elmo_ctl_elmo_ctl_DEPENDENCIES = $(OVS_LIB)

# The C bindings for the schema.
dist_pkgdata_DATA += elmo-ctl/elmo.ovsschema
EXTRA_DIST += elmo-ctl/elmo-idl.ann
BUILT_SOURCES += elmo-ctl/elmo-idl.c elmo-ctl/elmo-idl.h
CLEANFILES += elmo-ctl/elmo-idl.c elmo-ctl/elmo-idl.h elmo-ctl/elmo-idl.ovsidl
IDLC = PYTHONPATH=$(OVS)/python PYTHONDONTWRITEBYTECODE=1 $(PYTHON3) \
	$(OVS)/ovsdb/ovsdb-idlc.in

elmo-ctl/elmo-idl.ovsidl: elmo-ctl/elmo.ovsschema elmo-ctl/elmo-idl.ann \
		| ovs-build
	$(AM_V_GEN)$(MKDIR_P) elmo-ctl && $(IDLC) annotate $^ > $@.tmp && \
		mv $@.tmp $@
elmo-ctl/elmo-idl.c: elmo-ctl/elmo-idl.ovsidl
	$(AM_V_GEN)$(IDLC) c-idl-source $< > $@.tmp && mv $@.tmp $@
elmo-ctl/elmo-idl.h: elmo-ctl/elmo-idl.ovsidl
	$(AM_V_GEN)$(IDLC) c-idl-header $< > $@.tmp && mv $@.tmp $@
