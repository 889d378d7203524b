# elmo-lab finds its package through its own real path, so the two are
# installed together and $(bindir) gets a link.
labdir = $(pkgdatadir)/lab
labpackagedir = $(labdir)/elmo_lab

lab_SCRIPTS = scripts/elmo-lab
labpackage_DATA = \
	scripts/elmo_lab/__init__.py \
	scripts/elmo_lab/cli.py \
	scripts/elmo_lab/commands.py \
	scripts/elmo_lab/control.py \
	scripts/elmo_lab/daemons.py \
	scripts/elmo_lab/faults.py \
	scripts/elmo_lab/jobs.py \
	scripts/elmo_lab/lab.py \
	scripts/elmo_lab/linux.py \
	scripts/elmo_lab/migration.py \
	scripts/elmo_lab/network.py \
	scripts/elmo_lab/programs.py \
	scripts/elmo_lab/router.py \
	scripts/elmo_lab/switch.py \
	scripts/elmo_lab/topology.py \
	scripts/elmo_lab/underlay.py

from_lab_package = \
	"$$(realpath -m --relative-to='$(DESTDIR)$(labpackagedir)' '$(DESTDIR)$1')"

install-data-hook:
	$(MKDIR_P) '$(DESTDIR)$(bindir)'
	ln -sfr '$(DESTDIR)$(labdir)/elmo-lab' '$(DESTDIR)$(bindir)'
	printf '{"prefix": "%s", "bindir": "%s", "pkgdatadir": "%s"}\n' \
		$(call from_lab_package,$(prefix)) \
		$(call from_lab_package,$(bindir)) \
		$(call from_lab_package,$(pkgdatadir)) \
		> '$(DESTDIR)$(labpackagedir)/dirs.json'

uninstall-hook:
	rm -f '$(DESTDIR)$(bindir)/elmo-lab' '$(DESTDIR)$(labpackagedir)/dirs.json'
