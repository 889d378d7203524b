# SPDX-License-Identifier: Apache-2.0

ACLOCAL_AMFLAGS = -I m4

OVS = $(OUT)/ovs
OVS_LIB = $(OVS)/lib/libopenvswitch.la

# All our code takes <config.h> from Open vSwitch, whose headers need it.
DEFS = -DHAVE_CONFIG_H -DELMO_RELEASE='"$(VERSION)"'
AM_CPPFLAGS = \
	-iquote $(srcdir)/lib -iquote $(srcdir) -iquote . \
	-isystem $(OVS) -isystem $(OVS)/include -isystem $(OVS)/lib \
	$(DPDK_CFLAGS:-I%=-isystem %)
AM_CFLAGS = -Wall -Wextra -Wshadow -Wmissing-prototypes -Wformat-security \
	-fno-strict-aliasing $(WERROR)
SANITIZER_FLAGS = -g -O1 -fno-omit-frame-pointer \
	-fsanitize=address,undefined -fno-sanitize-recover=all

bin_PROGRAMS =
noinst_PROGRAMS =
noinst_LIBRARIES =
dist_pkgdata_DATA =
BUILT_SOURCES = ovs-build
CLEANFILES =
EXTRA_DIST = .ci .clang-format .clang-tidy .gitignore LICENSE README.md \
	boot.sh debian docs ovs patches scripts

include lib/automake.mk
include elmo-ctl/automake.mk
include utilities/automake.mk
include scripts/automake.mk
include docs/automake.mk
include tests/automake.mk

# The fork.  Its own make decides what is out of date, so it always runs.
OVS_CONFIGURE = $(OVS_OPTIONS) --prefix=$(prefix) --sysconfdir=$(sysconfdir) \
	--localstatedir=$(localstatedir) CC='$(CC)' CFLAGS='$(CFLAGS)' \
	LDFLAGS='$(LDFLAGS)' ovs_cv_flake8=no SPHINXBUILD=none

ovs-build:
	$(AM_V_at)$(PYTHON3) $(srcdir)/scripts/ovs-tree --out $(OUT) \
		prepare $(OVS_SOURCE)
	$(AM_V_at)cd $(OVS) && options="$(OVS_CONFIGURE)" && \
	if test "$$options" != "$$(cat .configured 2>/dev/null)"; then \
		{ test ! -e .configured || $(MAKE) clean; } && \
		./boot.sh && ./configure --quiet $(OVS_CONFIGURE) && \
		echo "$$options" > .configured; \
	fi
	$(AM_V_at)$(MAKE) -C $(OVS) V=$(or $(V),0)

# Links every program into one folder, and the schemas beside it.
OVS_TOOLS = \
	ovsdb/ovsdb-client ovsdb/ovsdb-server ovsdb/ovsdb-tool \
	utilities/ovs-appctl utilities/ovs-dpctl utilities/ovs-ofctl \
	utilities/ovs-pcap utilities/ovs-pki utilities/ovs-testcontroller \
	utilities/ovs-vsctl vswitchd/ovs-vswitchd vtep/vtep-ctl

all-local: $(bin_PROGRAMS)
	$(AM_V_at)$(MKDIR_P) $(OUT)/bin $(OUT)/share/elmo $(OUT)/share/openvswitch
	$(AM_V_at)ln -sfr $(addprefix $(OVS)/,$(OVS_TOOLS)) $(bin_PROGRAMS) \
		$(srcdir)/scripts/elmo-lab $(OUT)/bin
	$(AM_V_at)ln -sfr $(OVS)/vswitchd/vswitch.ovsschema $(OUT)/share/openvswitch
	$(AM_V_at)ln -sfr $(srcdir)/elmo-ctl/elmo.ovsschema $(OUT)/share/elmo

# One script completes every program, and is loaded by the program's name.
completionsdir = $(datadir)/bash-completion/completions
COMPLETED = elmo elmo-ctl elmo-lab elmo-sim
EXTRA_DIST += utilities/completion.bash

install-data-local: install-docs
	for name in $(COMPLETED); do \
		$(INSTALL_DATA) -D $(srcdir)/utilities/completion.bash \
			'$(DESTDIR)$(completionsdir)'/$$name || exit; \
	done

install-exec-local:
	$(MAKE) -C $(OVS) install

uninstall-local: uninstall-docs
	rm -f $(addprefix '$(DESTDIR)$(completionsdir)'/,$(COMPLETED))
	$(MAKE) -C $(OVS) uninstall

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +

# For scripts/lint.
print-flags:
	@echo $(DEFS) $(DEFAULT_INCLUDES) $(AM_CPPFLAGS) $(AM_CFLAGS)

# For scripts/test.
print-sanitizer-flags:
	@echo $(SANITIZER_FLAGS)

.PHONY: ovs-build print-flags print-sanitizer-flags
