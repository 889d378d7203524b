DOC_PAGES = $(wildcard $(srcdir)/docs/*.md)

# scripts/manpage knows which page each of these is made from.
MADE_MANS = \
	man/elmo-actions.7 \
	man/elmo-ctl.8 \
	man/elmo-db.5 \
	man/elmo-lab.8 \
	man/elmo-sim.1 \
	man/elmo.8
ACTION_MANS = man/elmo_output.7 man/elmo_push.7
man_MANS = $(MADE_MANS) $(ACTION_MANS)
CLEANFILES += $(man_MANS)

$(MADE_MANS): $(srcdir)/scripts/manpage $(DOC_PAGES)
	$(AM_V_GEN)$(MKDIR_P) man && $(PYTHON3) $(srcdir)/scripts/manpage \
		$(@F) $(VERSION) '$(docdir)/docs' > $@.tmp && mv $@.tmp $@

$(ACTION_MANS):
	$(AM_V_GEN)$(MKDIR_P) man && echo '.so man7/elmo-actions.7' > $@

# In the source's layout, so that the links between pages hold.
DOC_FILES = README.md LICENSE $(patsubst $(srcdir)/%,%,$(DOC_PAGES) \
	$(wildcard $(addprefix $(srcdir)/docs/,*.png *.svg */*.*)))

install-docs:
	for file in $(DOC_FILES); do \
		$(INSTALL_DATA) -D $(srcdir)/$$file '$(DESTDIR)$(docdir)'/$$file || exit; \
	done

uninstall-docs:
	rm -f $(addprefix '$(DESTDIR)$(docdir)'/,$(DOC_FILES))

.PHONY: install-docs uninstall-docs
