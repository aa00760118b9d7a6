# The targets install, uninstall and dist. The Makefile includes this file.

PREFIX      ?= /usr/local
BINDIR      ?= $(PREFIX)/bin
MANDIR      ?= $(PREFIX)/share/man
DOCDIR      ?= $(PREFIX)/share/doc/qmitty
UNITDIR     ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
UDEVDIR     ?= $(PREFIX)/lib/udev/rules.d
# The program to install. Naming another one skips the build.
BINARY      ?= build/qmitty

NFPM_VERSION = v2.48.0
NFPM         = $(TOOLS)/nfpm-$(NFPM_VERSION)/nfpm

GOENV_amd64  = GOARCH=amd64 GOAMD64=v1
GOENV_arm64  = GOARCH=arm64 GOARM64=v8.0
GOENV_armv7  = GOARCH=arm GOARM=7
GOENV_mips   = GOARCH=mips GOMIPS=softfloat
GOENV_mipsle = GOARCH=mipsle GOMIPS=softfloat

BINARIES = $(addprefix dist/qmitty-linux-,amd64 arm64 armv7 mips mipsle)
DEBS     = $(addprefix deb-,amd64 arm64 armv7)

.PHONY: install uninstall dist $(BINARIES) $(DEBS)

install: $(if $(filter build/qmitty,$(BINARY)),build)
	install -D -m 755 '$(BINARY)' '$(DESTDIR)$(BINDIR)/qmitty'
	install -D -m 644 packaging/qmitty.1 '$(DESTDIR)$(MANDIR)/man1/qmitty.1'
	install -D -m 644 packaging/example.conf '$(DESTDIR)$(DOCDIR)/example.conf'
	install -D -m 644 packaging/sysusers.conf '$(DESTDIR)$(SYSUSERSDIR)/qmitty.conf'
	install -D -m 644 packaging/60-qmitty.rules '$(DESTDIR)$(UDEVDIR)/60-qmitty.rules'
	install -D -m 644 packaging/qmitty@.service '$(DESTDIR)$(UNITDIR)/qmitty@.service'
	sed -i 's|^ExecStart=/usr/bin/|ExecStart=$(BINDIR)/|' '$(DESTDIR)$(UNITDIR)/qmitty@.service'

uninstall:
	rm -f '$(DESTDIR)$(BINDIR)/qmitty' '$(DESTDIR)$(MANDIR)/man1/qmitty.1' '$(DESTDIR)$(DOCDIR)/example.conf' \
		'$(DESTDIR)$(SYSUSERSDIR)/qmitty.conf' '$(DESTDIR)$(UDEVDIR)/60-qmitty.rules' '$(DESTDIR)$(UNITDIR)/qmitty@.service'
	rmdir '$(DESTDIR)$(DOCDIR)' 2>/dev/null || true

dist: $(BINARIES) $(DEBS)

$(BINARIES): dist/qmitty-linux-%:
	GOOS=linux $(GOENV_$*) $(BUILD) -o $@ .

# A package holds what 'make install' installs, so that there is one list of files.
$(DEBS): deb-%: dist/qmitty-linux-% $(NFPM)
	rm -rf build/$@ dist/qmitty_*_$(subst armv7,armhf,$*).deb
	$(MAKE) --no-print-directory install BINARY=$< DESTDIR=build/$@ PREFIX=/usr
	gzip -9n build/$@/usr/share/man/man1/qmitty.1
	DEB_TREE=build/$@/usr DEB_ARCH=$(subst armv7,armhf,$*) DEB_VERSION=$$(packaging/deb/version '$(VERSION)') \
		$(NFPM) package --config packaging/deb/nfpm.yaml --packager deb --target dist/

$(NFPM):
	GOBIN=$(@D) $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
