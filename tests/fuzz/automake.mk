# The libFuzzer targets, which only "make fuzzers" builds.  Our parsers are
# compiled again with instrumentation, and take the place of those in the
# ordinary libraries.
EXTRA_DIST += tests/fuzz
FUZZ_TARGETS = csv datapath-text header igmp openflow-text openflow-wire

# ofp-actions.c is Open vSwitch's, but it includes our part.
FUZZ_FILES = \
	elmo-ctl/igmp.c \
	elmo-ctl/listener.c \
	lib/elmo/dissect.c \
	lib/elmo/forward.c \
	lib/elmo/frame.c \
	lib/elmo/header.c \
	ovs/lib/elmo-args.c \
	ovs/lib/odp-elmo.c \
	ovs/lib/ofp-actions.c \
	tests/fuzz/actions.c \
	tests/fuzz/fuzz.c \
	tests/unit/draw.c \
	tests/unit/envelope.c \
	tests/unit/unit.c \
	utilities/csv.c
FUZZ_OBJECTS = $(FUZZ_FILES:%.c=.fuzz/%.o)

FUZZ_COMPILE = $(AM_V_CC)$(MKDIR_P) $(@D) && \
	clang $(DEFS) $(AM_CPPFLAGS) $(CHECK_CFLAGS) $(SANITIZER_FLAGS) \
	-Wall $(WERROR) -fno-strict-aliasing -fsanitize=fuzzer-no-link \
	-MD -MP -c -o $@ $<

.fuzz/%.o: $(srcdir)/%.c
	$(FUZZ_COMPILE)
.fuzz/ovs/lib/ofp-actions.o: $(OVS)/lib/ofp-actions.c
	$(FUZZ_COMPILE)

$(OUT)/fuzz/bin/%: .fuzz/tests/fuzz/%.o $(FUZZ_OBJECTS) lib/libelmo.a \
		$(OVS_LIB)
	$(AM_V_CCLD)$(MKDIR_P) $(@D) && $(LIBTOOL) --silent --tag=CC --mode=link \
		clang $(SANITIZER_FLAGS) -fsanitize=fuzzer -o $@ $^ $(CHECK_LIBS) \
		-Wl,--wrap=odp_actions_from_string

fuzzers: $(FUZZ_TARGETS:%=$(OUT)/fuzz/bin/%)

clean-local:
	rm -rf .fuzz

.PHONY: fuzzers
.SECONDARY: $(FUZZ_OBJECTS) $(FUZZ_TARGETS:%=.fuzz/tests/fuzz/%.o)
-include $(wildcard $(FUZZ_OBJECTS:.o=.d) .fuzz/tests/fuzz/*.d)
